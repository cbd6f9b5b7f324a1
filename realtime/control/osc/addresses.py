"""The names of things in OSC, and the messages that tell their values."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from talkover.dsp.parameter_kinds import Value
from talkover.dsp.parameters import MICS, PARAMETERS
from talkover.realtime.alarms.conditions import KINDS, Air
from talkover.realtime.control.osc.packets import Message
from talkover.realtime.field import Field
from talkover.realtime.readings import SILENCE_DB, Levels


class Meter(NamedTuple):
    read: Callable[[Levels], float]
    description: str
    lowest: float = SILENCE_DB
    highest: float = 0.0


def _mic_meter(index: int) -> Meter:
    return Meter(lambda levels: levels.mics_db[index], f"Peak of microphone {index + 1} before its fader, dBFS")


METERS = {
    "/meter/in": Meter(lambda levels: levels.programme_db, "Peak of the programme before its fader, dBFS"),
    **{f"/meter/{node}": _mic_meter(index) for index, node in enumerate(MICS)},
    "/meter/out": Meter(lambda levels: levels.out_db, "Peak of the output, dBFS"),
    "/meter/cart": Meter(lambda levels: levels.cart_db, "Peak of the cart before its fader, dBFS"),
    "/meter/cue": Meter(lambda levels: levels.cue_db, "Peak of the cue output, dBFS"),
    "/meter/cut": Meter(lambda levels: levels.cut_db, "How far the music is cut, dB", 0, 40),
    "/meter/lift": Meter(lambda levels: levels.lift_db, "How far the voice is raised, dB", 0, 24),
    "/meter/speech": Meter(lambda levels: levels.speech, "1 while somebody speaks on air", 0, 1),
    "/meter/speakers": Meter(lambda levels: float(levels.speakers_heard), "1 while loudspeakers are heard", 0, 1),
    "/meter/removed": Meter(lambda levels: levels.speakers_removed_db, "How much of them is removed, dB", 0, 40),
    "/meter/short_term": Meter(lambda levels: levels.short_term_lufs, "Loudness of the output's last 3 s, LUFS"),
    "/meter/integrated": Meter(lambda levels: levels.integrated_lufs, "Loudness since /meter/reset, LUFS"),
    "/meter/true_peak": Meter(lambda levels: levels.true_peak_db, "Highest since /meter/reset, dBTP", highest=6),
    "/meter/limiter": Meter(lambda levels: levels.limiter_db, "How far the limiter turns the output down, dB", 0, 24),
}
METER_ADDRESSES = tuple(METERS)
FIELD_ADDRESSES = ("/meter/correlation", "/meter/pan")
RESET_ADDRESS, RETURN_ADDRESS = "/meter/reset", "/mixer/return"
TALLY_ADDRESSES = tuple(f"/tally/{node}" for node in MICS)
AIR_ADDRESSES = {
    "/on_air": "1 while sound goes out",
    **{f"/alarm/{kind}": meaning for kind, meaning in KINDS.items()},
    "/alarm/text": "The alarms in words; empty if there is none",
}
PRESET_ADDRESS, LOAD_ADDRESS, SAVE_ADDRESS = "/preset/current", "/preset/load", "/preset/save"
STATUS_ADDRESS, SUBSCRIBE_ADDRESS, ERROR_ADDRESS = "/status", "/subscribe", "/error"

Peer = tuple[str, int]


def address_of_parameter(name: str) -> str:
    return "/" + name.replace(".", "/")


def address_of_fader(name: str) -> str:
    return f"{address_of_parameter(name)}/fader"


def value_message(name: str, value: Value) -> Message:
    """A switch goes as 0 or 1, since many apps do not know OSC's true and false."""
    return Message(address_of_parameter(name), (int(value) if isinstance(value, bool) else value,))


def fader_message(name: str, value: Value) -> Message:
    return Message(address_of_fader(name), (PARAMETERS[name].fader_of(value),))


def tally_messages(levels: Levels, mics: int) -> list[Message]:
    return [Message(address, (lit,)) for address, lit in zip(TALLY_ADDRESSES[:mics], levels.tallies, strict=False)]


def meter_messages(levels: Levels, mics: int, studio: bool = False) -> list[Message]:
    absent = [f"/meter/{node}" for node in (*MICS[mics:], *(() if studio else ("cart", "cue")))]
    return [Message(address, (meter.read(levels),)) for address, meter in METERS.items() if address not in absent]


def air_messages(air: Air) -> Iterator[Message]:
    raised = {alarm.kind for alarm in air.alarms}
    flags = [int(air.on_air), *(int(kind in raised) for kind in KINDS)]
    values: list[int | str] = [*flags, "; ".join(one.title for one in air.alarms)]
    return (Message(address, (value,)) for address, value in zip(AIR_ADDRESSES, values, strict=True))


def field_messages(field: Field) -> list[Message]:
    return list(map(Message, FIELD_ADDRESSES, [(field.correlation,), field.pan]))
