"""Learning a control from its next move, and the file in which all that was learned is kept. Event loop."""

import contextlib
import logging
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

from talkover.dsp.errors import TalkoverError
from talkover.dsp.native.records import Integers
from talkover.presets.files import written_whole
from talkover.realtime.control.midi import mackie
from talkover.realtime.control.midi.controls import BEND, NOTE, Control
from talkover.realtime.control.midi.exchange import Move
from talkover.realtime.control.midi.maps import Binding, Bindings, MidiMap, bindings_text, read_map, takes_button

log = logging.getLogger(__name__)

LESSON_S = 30.0  # a lesson that was forgotten must not catch a fader on air
TREMBLE = 0.01  # of the travel: a worn fader sends the next step and back by itself
HELD = ("mic.talkback",)
HEADING = "# What Talkover has learned over the map {name}. Delete a line to go back to the map; [] is no control.\n"


class Lesson(NamedTuple):
    target: str
    resting: Integers  # where each control stood when it began
    ends_s: float

    def binding_for(self, control: Control, move: Move, midi_map: MidiMap) -> Binding | None:
        """None unless it suits the target. A button on a gain would throw it from off to full."""
        if midi_map.is_mackie and mackie.is_touch(control):
            return None
        is_encoder = midi_map.is_encoder(control)
        is_at_ends = {move.position, move.lowest, move.highest} <= {0, control.top}
        if takes_button(self.target):
            suits = bool(move.presses) and is_at_ends and control.kind != BEND and not is_encoder
        else:
            rest = self.resting[control.row]
            has_moved = rest < 0 or max(move.highest - rest, rest - move.lowest) > TREMBLE * control.top
            suits = is_encoder or (control.kind != NOTE and not is_at_ends and has_moved)
        return Binding(control, self.target in HELD) if suits else None


class LearnedFile:
    def __init__(self, folder: Path, map_name: str) -> None:
        self.path, self._heading = folder / f"midi-{map_name}.toml", HEADING.format(name=ascii(map_name))
        self.failure = ""  # of the last save
        self._writer = ThreadPoolExecutor(1)  # an SD card can take seconds
        self._unsaved: list[Bindings] = []
        self._is_damaged = False

    def read(self) -> Bindings:
        self._is_damaged = False
        try:
            return read_map(self.path).bindings
        except TalkoverError as error:
            if not isinstance(error.__cause__, FileNotFoundError | NotADirectoryError):
                log.warning("%s; going on without what was learned", error)
                self._is_damaged = True
            return {}

    def save(self, learned: Bindings) -> None:
        """It returns at once. Of a burst, the last is written."""
        self._unsaved[:] = [learned]
        self._writer.submit(self._write)

    def _write(self) -> None:
        if not self._unsaved:
            return
        text = self._heading + bindings_text(self._unsaved.pop())
        if self._is_damaged:  # one slip in an edit must not cost the rest of it
            with contextlib.suppress(OSError):
                self.path.replace(self.path.with_name(f"unusable-{self.path.name}"))
            self._is_damaged = False
        try:
            with written_whole(self.path) as draft:
                draft.write_text(text, encoding="utf-8")
            self.failure = ""
        except TalkoverError as error:
            log.warning("%s; the control works, but is not remembered", error)
            self.failure = str(error)
