"""The names of things in OSC, and the messages that tell their values."""

from talkover.dsp.parameter_kinds import Value
from talkover.dsp.parameters import PARAMETERS
from talkover.realtime.control.osc.packets import Message
from talkover.realtime.field import Field
from talkover.realtime.readings import Levels

METER_ADDRESSES = tuple(f"/meter/{name}" for name in ("in", "mic", "out", "cut", "lift", "speech"))
FIELD_ADDRESSES = ("/meter/correlation", "/meter/pan")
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


def meter_messages(levels: Levels) -> list[Message]:
    return [Message(address, (level,)) for address, level in zip(METER_ADDRESSES, levels, strict=True)]


def field_messages(field: Field) -> list[Message]:
    return list(map(Message, FIELD_ADDRESSES, [(field.correlation,), field.pan]))
