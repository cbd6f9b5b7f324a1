"""Which control stands where, in terms of no particular app."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from talkover.dsp.parameter_kinds import Choice, Number, Parameter, Switch
from talkover.dsp.parameters import MICS, PARAMETERS, parameters_for
from talkover.presets.preset import node_of
from talkover.realtime.control.osc.addresses import LOAD_ADDRESS, PRESET_ADDRESS, RETURN_ADDRESS, address_of_parameter
from talkover.realtime.control.surface import groups, title_of

WIDTH, HEIGHT, TABS_HEIGHT = 1024, 768, 56  # fits the smallest tablets
MARGIN, LINE, KEY_HEIGHT = 6, 40, 84
COLUMNS, MOST_PRESETS = 8, 12
METER_FLOOR_DB = -60
SUBSCRIBE_MS = 2000  # repeated, so that a layout finds a restarted Talkover by itself

GROUND, TEXT, GREEN, RED, AMBER, VIOLET = "#0b0e13", "#e9eef5", "#5fdc9c", "#ff6b6b", "#ffc266", "#b79cff"
_COLOURS = {"out.bypass": AMBER, "in": "#4cc9e8", "out": "#c9d6e6"}
_COLOURS |= dict.fromkeys(MICS, AMBER) | {f"{mic}.mute": RED for mic in (*MICS, "mics")}


class Frame(NamedTuple):
    left: int
    top: int
    width: int
    height: int

    def row(self, count: int) -> list["Frame"]:
        width = self.width // count
        return [self._replace(left=self.left + place * width, width=width) for place in range(count)]

    def cut_top(self, height: int) -> tuple["Frame", "Frame"]:
        return self._replace(height=height), self._replace(top=self.top + height, height=self.height - height)

    def cut_left(self, width: int) -> tuple["Frame", "Frame"]:
        return self._replace(width=width), self._replace(left=self.left + width, width=self.width - width)

    def inset(self) -> "Frame":
        return Frame(self.left + MARGIN, self.top + MARGIN, self.width - 2 * MARGIN, self.height - 2 * MARGIN)


class Text(NamedTuple):
    frame: Frame
    text: str
    address: str = ""  # whose feedback replaces the text


class Fader(NamedTuple):
    frame: Frame
    parameter: Number
    readout: Frame


class Toggle(NamedTuple):
    frame: Frame
    parameter: Switch
    label: str


class Button(NamedTuple):
    frame: Frame
    address: str
    word: str  # what it shows and sends


class Action(NamedTuple):
    frame: Frame
    address: str  # which gets a plain press
    label: str


class Meter(NamedTuple):
    frame: Frame
    address: str


Control = Text | Fader | Toggle | Button | Action | Meter
Pages = dict[str, list[Control]]

PAGE = Frame(0, 0, WIDTH, HEIGHT - TABS_HEIGHT)


def colour_of(parameter: Parameter) -> str:
    return _COLOURS.get(parameter.name) or _COLOURS.get(node_of(parameter.name), VIOLET)


def pages(presets: Sequence[str], mics: int = 1, studio: bool = False) -> Pages:
    """The presenter's page, and then every parameter."""
    found = {"Live": list(_live(presets, mics))}
    for columns in _packed(parameters_for(mics, studio)):
        title = ", ".join(dict.fromkeys(group for group, _ in columns))
        controls = found[f"{title} {len(found)}" if title in found else title] = []
        for (group, parameter), frame in zip(columns, PAGE.inset().row(COLUMNS), strict=False):
            heading, below = frame.cut_top(LINE)
            controls += [Text(heading, group.upper()), *_column(parameter, title_of(parameter), below)]
    return found


def _packed(table: Mapping[str, Parameter]) -> list[list[tuple[str, Parameter]]]:
    """A node starts a new page unless it fits on the last one."""
    packed: list[list[tuple[str, Parameter]]] = [[]]
    for group, parameters in groups(table).items():
        for start in range(0, len(parameters), COLUMNS):
            columns = [(group, parameter) for parameter in parameters[start : start + COLUMNS]]
            if len(packed[-1]) + len(columns) > COLUMNS:
                packed.append([])
            packed[-1] += columns
    return packed


def _live(presets: Sequence[str], mics: int) -> Iterator[Control]:
    microphones = {mic: f"Mic {number}" if mics > 1 else "Mic" for number, mic in enumerate(MICS[:mics], 1)}
    titles = {"in": "Music", **microphones, "out": "Output"}
    labels = {f"{mic}.mute": f"MUTE {title.upper()}" for mic, title in microphones.items()}
    labels |= ({"mics.mute": "MUTE ALL"} if mics > 1 else {}) | {"out.bypass": "BYPASS"}
    desk, keys = PAGE.inset().cut_top(PAGE.inset().height - KEY_HEIGHT)
    choices, clarity, carve, *strips = desk.row(3 + len(titles))
    heading, choices = choices.cut_top(LINE)
    yield Text(heading, "Preset")
    yield from _choices(choices, LOAD_ADDRESS, presets[:MOST_PRESETS], PRESET_ADDRESS)
    yield from _column(PARAMETERS["mixer.clarity"], "Clarity", clarity)
    yield from _column(PARAMETERS["mixer.carve"], "Carve", carve)
    for (node, title), strip in zip(titles.items(), strips, strict=True):
        fader, meter = strip.cut_left(4 * strip.width // 5)
        yield from _column(PARAMETERS[f"{node}.gain"], title, fader)
        yield Meter(meter.cut_top(2 * LINE)[1].inset(), f"/meter/{node}")
    first_key, *other_keys = keys.row(1 + len(labels))
    yield Action(first_key.inset(), RETURN_ADDRESS, "RETURN")
    for (name, label), frame in zip(labels.items(), other_keys, strict=True):
        if isinstance(switch := PARAMETERS[name], Switch):
            yield Toggle(frame.inset(), switch, label)


def _column(parameter: Parameter, title: str, frame: Frame) -> Iterator[Control]:
    heading, below = frame.cut_top(LINE)
    yield Text(heading, title)
    readout, body = below.cut_top(LINE)
    match parameter:
        case Number():
            yield Fader(body.inset(), parameter, readout)
        case Switch():
            yield Toggle(body.cut_top(KEY_HEIGHT)[0].inset(), parameter, title)
        case Choice():
            address = address_of_parameter(parameter.name)
            yield from _choices(below, address, parameter.options, address)


def _choices(frame: Frame, address: str, words: Sequence[str], told_at: str) -> Iterator[Control]:
    readout, below = frame.cut_top(LINE)
    yield Text(readout, "", told_at)
    height = min(KEY_HEIGHT, below.height // len(words))
    for word in words:
        place, below = below.cut_top(height)
        yield Button(place.inset(), address, word)
