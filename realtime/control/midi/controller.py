"""The MIDI controller as a whole: it obeys the controls, keeps lamps and motors true, and learns. Event loop."""

import asyncio
import logging
import time
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from talkover.dsp.errors import TalkoverError
from talkover.realtime.control.midi import mackie
from talkover.realtime.control.midi.cables import MIDI_IN, MIDI_OUT, Cables, MidiRule
from talkover.realtime.control.midi.controls import CONTROLS, control_at
from talkover.realtime.control.midi.exchange import Exchange, Move, exchange_midi, post_message
from talkover.realtime.control.midi.handles import (
    Button,
    CoughButton,
    Encoder,
    Fader,
    Handle,
    HeldButton,
    Idle,
    Key,
    Touch,
)
from talkover.realtime.control.midi.learning import LESSON_S, LearnedFile, Lesson
from talkover.realtime.control.midi.maps import RETURN, Binding, MidiMap, check_target, takes_button
from talkover.realtime.control.midi.targets import Targets
from talkover.realtime.folders import state_folder
from talkover.realtime.jack.accessory import Accessory, count_at
from talkover.realtime.jack.connector import Connector
from talkover.realtime.jack.libjack import pointer_of
from talkover.realtime.jack.supervisor import Supervisor

log = logging.getLogger(__name__)

QUICK_POLL_S, SLOW_POLL_S = 0.01, 0.025  # for IN_USE_S after a move, and otherwise
IN_USE_S = 1.0
SHOW_S = 0.05
RESEND_S = 3.0  # on a five-pin cable, nothing tells us that a controller was switched off and on
CABLES_S = 0.25
ALL_ROWS = np.ones(CONTROLS, np.bool_)


class Controller(Accessory):
    step, entries = exchange_midi, (count_at, post_message)

    def __init__(self, supervisor: Supervisor, midi_map: MidiMap, rules: Sequence[MidiRule]) -> None:
        """Add the recorder to the supervisor first."""
        self._supervisor, self._targets = supervisor, Targets(supervisor)
        self._exchange, self.cables = Exchange(), Cables(rules)
        self.state = self._exchange.state
        self._ports: dict[str, Any] = {}
        self._handles: dict[int, Handle] = {}  # by row
        self._lesson: Lesson | None = None
        self._sources: tuple[str, ...] = ()
        self._changes, self._complaint = 0, ""
        self._moved_s = self._let_go_s = self._show_due_s = self._resend_due_s = self._cables_due_s = 0.0
        self.file = LearnedFile(state_folder(supervisor.name), midi_map.name)
        self.use(midi_map, rules)

    def use(self, midi_map: MidiMap, rules: Sequence[MidiRule]) -> None:
        self._given, self._learned, self.cables.rules = midi_map, self.file.read(), rules
        self._bind()

    @property
    def learning(self) -> str:
        return self._lesson.target if self._lesson else ""

    def learn(self, target: str | None) -> None:
        """The next control that moves, and suits the target, will work it. None calls that off."""
        self._lesson = None
        if target is not None:
            self._check_present(target)
            self.poll(now_s := time.monotonic())  # so that no earlier move is taken for the answer
            self._lesson = Lesson(target, self._exchange.resting_positions(), now_s + LESSON_S)

    def forget(self, target: str) -> None:
        self._lesson = None
        self._remember(check_target(target), ())

    def join(self, client: Any) -> None:
        self._ports = {
            MIDI_IN: client.midi_inports.register(MIDI_IN),
            MIDI_OUT: client.midi_outports.register(MIDI_OUT),
        }
        state = self._exchange.state
        state.in_port, state.out_port = map(pointer_of, self._ports.values())

    def tend(self, connector: Connector) -> None:
        if (now_s := time.monotonic()) >= self._cables_due_s:
            self._cables_due_s = now_s + CABLES_S
            self.cables.keep(connector, self._ports)

    def leave(self) -> None:
        self.cables.drop()

    async def serve(self) -> None:
        try:
            while True:
                self.poll(now_s := time.monotonic())
                await asyncio.sleep(QUICK_POLL_S if now_s - self._moved_s < IN_USE_S else SLOW_POLL_S)
        finally:  # this goes out while the sound fades: no tally may stay red
            for handle in self._handles.values():
                handle.let_go()
                if isinstance(handle, Button):
                    self._exchange.send(handle.control.message(0))

    def poll(self, now_s: float) -> None:
        if self._lesson and now_s > self._lesson.ends_s:
            self._lesson = None
        moves = self._exchange.take_moves(ALL_ROWS if self._lesson else self._bound_rows)
        for row, move in moves.items():
            self._moved_s = now_s
            if not self._learn_from(row, move) and (handle := self._handles.get(row)):
                self._obey(handle, move, now_s)
        self._follow_cables(now_s)
        if (moves or now_s >= self._show_due_s) and self.cables.peers[MIDI_OUT]:
            self._show(now_s)

    def _obey(self, handle: Handle, move: Move, now_s: float) -> None:
        try:
            handle.obey(move, now_s)
        except TalkoverError as error:
            if str(error) != self._complaint:
                log.warning("MIDI %s: %s", handle.control, error)
            self._complaint = str(error)

    def _follow_cables(self, now_s: float) -> None:
        changes, sources = self.cables.changes, self.cables.peers[MIDI_IN]
        # Cables are looked at only now and then, so a controller may come, be heard, and go, all unseen.
        went_unseen = not sources and self._let_go_s < self._moved_s < now_s - IN_USE_S
        if went_unseen or not set(self._sources) <= set(sources):
            self._let_go_s = now_s
            for handle in self._handles.values():
                handle.let_go()
        if changes != self._changes:
            self._resend_due_s = 0.0
        self._changes, self._sources = changes, sources

    def _show(self, now_s: float) -> None:
        if now_s >= self._show_due_s:
            self._show_due_s, self._targets.levels = now_s + SHOW_S, self._supervisor.levels()
        if resend := now_s >= self._resend_due_s:
            self._resend_due_s = now_s + RESEND_S
        for handle in self._handles.values():
            truth = handle.truth(now_s)
            if truth and (resend or truth != handle.shown):
                handle.shown = truth if self._exchange.send(truth) else None

    def _learn_from(self, row: int, move: Move) -> bool:
        if not self._lesson or not (binding := self._lesson.binding_for(control_at(row), move, self.map)):
            return False
        target, self._lesson = self._lesson.target, None
        self._remember(target, (binding,))
        log.info("learned that MIDI %s works %s", binding.control, target)
        return True

    def _remember(self, target: str, bindings: tuple[Binding, ...]) -> None:
        self._learned = MidiMap("", self._learned).under({target: bindings}).bindings
        self.file.save(self._learned)
        self._bind()

    def _check_present(self, target: str) -> None:
        if check_target(target) not in self._targets.named:
            raise TalkoverError(f"{target} is not a part of this chain, so no control can be learned for it")

    def _bind(self) -> None:
        self.map = self._given.under(self._learned)
        for handle in self._handles.values():
            handle.let_go()
        freed = (handle.control for handle in self._handles.values() if not isinstance(handle, Touch))
        self._handles = {control.row: Idle(control, self.map.is_encoder(control)) for control in freed}
        for target, bindings in self.map.bindings.items():
            self._handles |= {
                handle.control.row: handle for one in bindings for handle in self._handles_of(target, one)
            }
        self._bound_rows = np.isin(np.arange(CONTROLS), list(self._handles))

    def _handles_of(self, name: str, binding: Binding) -> Iterator[Handle]:
        control, target = binding.control, self._targets.named.get(name)
        if not target:
            yield Idle(control, self.map.is_encoder(control))
        elif binding.is_held:
            yield (CoughButton if name.endswith(".mute") else HeldButton)(control, target)
        elif takes_button(name):
            yield (Key if name == RETURN else Button)(control, target)
        elif self.map.is_encoder(control):
            yield Encoder(control, target)
        else:
            touch = mackie.touch_of(control) if self.map.is_mackie else None
            yield (fader := Fader(control, target, is_servo=bool(touch)))
            if touch:
                yield Touch(touch, fader)


def controller_of(supervisor: Supervisor) -> Controller:
    if not (controller := supervisor.accessory(Controller)):
        raise TalkoverError("there is no MIDI controller to learn from; start Talkover with --midi NAME")
    return controller
