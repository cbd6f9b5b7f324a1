"""The one parameter table. Presets, `--set`, OSC, the reference page and the kernels' controls derive from it."""

from collections.abc import Iterable, Mapping

from talkover.dsp.errors import TalkoverError, suggestion
from talkover.dsp.parameter_kinds import Choice, Number, Parameter, Switch, Value

MICS = ("mic", "mic2", "mic3", "mic4")
MOST_MICS = len(MICS)
FADER_OFF_DB = -80  # a fader this low is silent
_FADER = (FADER_OFF_DB, -45, -30, -20, -12, -6, 0, 6, 24)  # 0 dB at three quarters, as on a desk
_BALANCE_FADER = (-30, -15, -6, 0, 12)


def _strip(mic: str) -> tuple[Parameter, ...]:
    return (
        Number(f"{mic}.lowcut", "Rumble below this frequency is taken out; 0 is off", 0.0, "Hz", (0, 60, 90, 140, 300)),
        Number(f"{mic}.tone", "How far a boomy, thin or dull voice is corrected", 0.0, "%", (0, 100)),
        Number(f"{mic}.deess", "The most that is taken off a sharp s; 0 is off", 0.0, "dB", (0, 20)),
    )


def _in_studio(mic: str) -> tuple[Parameter, ...]:
    return (
        Switch(f"{mic}.cue", "Listen to this microphone on the cue output, before its fader and mute", False),
        Switch(f"{mic}.monitor", "Include this microphone in the show that the cue output carries", True),
    )


_ROWS = (
    Number("in.gain", "The fader of the music or programme; silent at its lowest", 0.0, "dB", _FADER),
    Number("mic.gain", "The microphone's fader; silent at its lowest", 0.0, "dB", _FADER),
    Switch("mic.mute", "Take the microphone off air; the music comes back in full", False),
    Number("mic.denoise", "How far the noise around the voice is turned down; 0 is off", 0.0, "dB", (0, 40)),
    Switch("mic.stereo", "Keep the two ports of the microphone as left and right", False),
    *_strip("mic"),
    *(
        row
        for number, mic in enumerate(MICS[1:], 2)
        for row in (
            Number(f"{mic}.gain", f"The fader of microphone {number}; silent at its lowest", 0.0, "dB", _FADER),
            Switch(f"{mic}.mute", f"Take microphone {number} off air", False),
            *_strip(mic),
        )
    ),
    Switch("mics.mute", "Take all microphones off air, and leave their own mutes as they are", False),
    Choice("mics.speakers", "Cancel loudspeakers: when heard, always, or never", "auto", ("auto", "on", "off")),
    Number("out.gain", "The fader of the whole output; silent at its lowest", 0.0, "dB", _FADER),
    Switch("out.bypass", "Mix the voice and the music untreated; the faders, mutes and limiter still act", False),
    Switch("out.mic", "Put the voice in the output; when this is off, it still takes the music down", True),
    Number("out.ceiling", "The limiter lets no peak pass this level", 0.0, "dBFS", (-24, -6, 0)),
    Choice("engine.latency", "Add no delay, or about 19 ms for a cleaner separation", "zero", ("zero", "frame")),
    Number("balance.voice", "The level of the speech in a finished mix", 0.0, "dB", _BALANCE_FADER),
    Number("balance.background", "The level of its music, crowd and noise", 0.0, "dB", _BALANCE_FADER),
    Choice("balance.method", "How speech is found: neural is cleaner, nmf lighter", "neural", ("neural", "nmf")),
    Switch("balance.hold", "Keep the programme as loud as it came in, however the balance is set", False),
    Switch("balance.even", "Bring all speech to one loudness, and let nothing else be louder", False),
    Choice("mixer.method", "Talkover's own method, or a published one", "adaptive", ("adaptive", "formant")),
    Number("mixer.clarity", "How much louder the voice is than the music under it", 10.0, "dB", (0, 20)),
    Number("mixer.carve", "How much of the cut is in the voice's range alone; 0 is a plain fader", 50.0, "%", (0, 100)),
    Number("mixer.depth", "The most that the music is cut", 32.0, "dB", (0, 40)),
    Number("mixer.lift", "The most that the voice is raised", 18.0, "dB", (0, 24)),
    Number("mixer.attack", "How long the music takes to go down", 5.0, "ms", (1, 5, 20, 100, 500)),
    Number("mixer.hold", "How long the music stays down after a phrase", 1450.0, "ms", (0, 500, 1500, 3000, 10000)),
    Number("mixer.release", "How long the music then takes to come back", 220.0, "ms", (5, 50, 200, 1000, 5000)),
    Choice("mixer.trigger", "What takes the music down: speech, or an open microphone", "voice", ("voice", "open")),
    Switch("master.level", "Keep the music and the voice at one loudness, with true peaks under -1 dB", False),
    Number("master.target", "The loudness that the show is levelled to", -16.0, "LUFS", (-31, -9)),
    Switch("master.lookahead", "Delay the output by 2 ms, so that the limiter sees each peak coming", False),
    Number("vocals.gain", "The level of the song's own singer", 0.0, "dB", (-30, -12, -6, 0, 12)),
    Switch("vocals.duck", "Pull the song's singer down by mixer.depth while the microphone speaks", False),
    Choice("vocals.method", "Our network, or a lighter one-pitch method", "neural", ("neural", "refined")),
    *(
        Number(f"direction.{number}", f"The level of what is panned {place}", 0.0, "dB", (-30, -12, -6, 0, 12))
        for number, place in enumerate(("far left", "left", "to the centre", "right", "far right"), 1)
    ),
    Number(
        "alarm.silence",
        "How long the output or a microphone may be silent before the alarm",
        10.0,
        "s",
        (1, 5, 10, 30, 120, 600),
    ),
)

# These exist only with `run --studio`, except that a render or the API can have a cart too.
_CART_ROWS = (
    Number("cart.gain", "The fader of the jingles and effects; silent at its lowest", 0.0, "dB", _FADER),
    Number("cart.duck", "How far the music gives way while the cart plays", 12.0, "dB", (0, 40)),
)
_STUDIO_ROWS = (
    Switch("in.cue", "Listen to the programme on the cue output, before its fader", False),
    *(row for mic in MICS for row in _in_studio(mic)),
    Switch("mic.talkback", "The first microphone leaves the air, and speaks only to the callers", False),
    *_CART_ROWS,
    Switch("cart.cue", "Listen to the cart on the cue output, before its fader", False),
    Number("cue.gain", "The level of the cue output; silent at its lowest", 0.0, "dB", _FADER),
)

PARAMETERS: Mapping[str, Parameter] = {row.name: row for row in (*_ROWS, *_STUDIO_ROWS)}
DEFAULTS: Mapping[str, Value] = {name: row.default for name, row in PARAMETERS.items()}
OF_CART, OF_STUDIO = ({row.name for row in rows} for rows in (_CART_ROWS, _STUDIO_ROWS))


def find_parameter(name: str) -> Parameter:
    if name.strip().lower() not in PARAMETERS:
        raise TalkoverError(f"there is no parameter {name[:100]!r}; {suggestion(name, PARAMETERS)}")
    return PARAMETERS[name.strip().lower()]


def check_mics(mics: int) -> None:
    if not 1 <= mics <= MOST_MICS:
        raise TalkoverError(f"Talkover takes 1 to {MOST_MICS} microphones, not {mics}")


def mics_needed(name: str) -> int:
    """The fewest microphones with which this parameter exists."""
    node = name.partition(".")[0]
    return MICS.index(node) + 1 if node in MICS else 1


def parameters_for(mics: int, studio: bool = False) -> dict[str, Parameter]:
    """The table without the parts that are not there."""
    absent = set() if studio else OF_STUDIO
    return {name: row for name, row in PARAMETERS.items() if mics_needed(name) <= mics and name not in absent}


def check_present(names: Iterable[str], mics: int, remedy: str = "give each microphone with --mic") -> None:
    """`remedy` may hold `{}`, for the count that is needed."""
    for name in names:
        if (needed := mics_needed(name)) > max(mics, 1):
            raise TalkoverError(f"{name} needs {needed} microphones; {remedy.format(needed)}")


def check_studio(names: Iterable[str], studio: bool, remedy: str) -> None:
    for name in names:
        if name in OF_STUDIO and not studio:
            raise TalkoverError(f"{name} needs {'a cart' if name in OF_CART else 'a studio'}; {remedy}")


def option_code(name: str, option: str) -> float:
    """What a kernel finds in its controls when a choice is set to `option`."""
    return PARAMETERS[name].encode(option)
