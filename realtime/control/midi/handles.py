"""How each kind of control works its target, and what it is sent so that it shows the truth. Event loop."""

import math
from abc import ABC, abstractmethod

from talkover.dsp.parameter_kinds import Value
from talkover.realtime.control.midi import mackie
from talkover.realtime.control.midi.controls import Control
from talkover.realtime.control.midi.exchange import HALF, Move
from talkover.realtime.control.midi.targets import Target

NEAR = 3 / 128  # of the travel: a fader this near the value has met it
DETENT = 0.5 / 127  # no step of a seven-bit fader is exactly 0 dB, so the nearest is made so
REST_S = 0.25  # a motor does not fight a fader that has moved this lately
CLICK = 1 / 128  # of the travel, for each click of an encoder


class Handle(ABC):
    def __init__(self, control: Control) -> None:
        self.control = control
        self.shown: bytes | None = None  # what the controller was last sent, if it still shows that

    @abstractmethod
    def obey(self, move: Move, now_s: float) -> None: ...

    @abstractmethod
    def truth(self, now_s: float) -> bytes | None:
        """The message that makes it show its target. None while it must be left alone."""

    def let_go(self) -> None:
        """Its controller has gone, or has just come, and may have been moved meanwhile."""
        self.shown = None


class Idle(Handle):
    """Its target is not in this chain, or it has lost its target. Its lamp is dark, and its motor fader down."""

    def __init__(self, control: Control, is_encoder: bool) -> None:
        super().__init__(control)
        self._dark = mackie.ring_message(control, None) if is_encoder else control.message(0)

    def obey(self, move: Move, now_s: float) -> None:
        self.shown = None

    def truth(self, now_s: float) -> bytes:
        return self._dark


class Button(Handle):
    """Each press flips the target."""

    def __init__(self, control: Control, target: Target) -> None:
        super().__init__(control)
        self._target = target

    def obey(self, move: Move, now_s: float) -> None:
        self.shown = None  # many light their own lamp while they are down
        if move.presses % 2:
            self._target.write(not self._target.read())

    def truth(self, now_s: float) -> bytes:
        return self.control.message(self.control.top if self._target.read() else 0)


class Key(Button):
    """Any press sets off an action."""

    def obey(self, move: Move, now_s: float) -> None:
        super().obey(move._replace(presses=min(move.presses, 1)), now_s)


class HeldButton(Button):
    _is_down = False

    def obey(self, move: Move, now_s: float) -> None:
        was_down, self._is_down, self.shown = self._is_down, move.position >= HALF, None
        if self._is_down != was_down or move.presses:
            self._target.write(self._is_down)

    def let_go(self) -> None:
        self.obey(Move(0, 0, 0, 0, 0), 0.0)


class CoughButton(HeldButton):
    """A held mute. Letting go never opens a microphone that was muted before the press."""

    def obey(self, move: Move, now_s: float) -> None:
        self.shown = None
        if self._is_down or not self._target.read():
            super().obey(move, now_s)


class _Travelling(Handle):
    """Places are shares of the travel, from 0 to 1, along the same taper as on the page."""

    def __init__(self, control: Control, target: Target) -> None:
        super().__init__(control)
        assert target.parameter
        self._target, self._parameter = target, target.parameter
        self._given: Value | None = None
        self._given_place, self._default_place = 0.0, self._parameter.fader_of(self._parameter.default)
        self._seen: tuple[Value, float] | None = None

    @property
    def _has_control(self) -> bool:
        """Until somebody else changes the value."""
        return self._given == self._target.read()

    def _place_of_value(self) -> float:
        if self._has_control:
            return self._given_place
        self._given, value = None, self._target.read()
        if not self._seen or self._seen[0] != value:  # it is asked for often, and seldom changes
            self._seen = value, self._parameter.fader_of(value)
        return self._seen[1]

    def _give(self, place: float) -> None:
        is_default = abs(place - self._default_place) <= DETENT
        self._given = self._parameter.default if is_default else self._parameter.at_fader(place)
        self._given_place = place
        if self._given != self._target.read():
            self._target.write(self._given)


class Encoder(_Travelling):
    """It has no position, and so nothing to jump to."""

    def obey(self, move: Move, now_s: float) -> None:
        self._give(min(max(self._place_of_value() + CLICK * move.clicks, 0.0), 1.0))

    def truth(self, now_s: float) -> bytes:
        return mackie.ring_message(self.control, self._place_of_value())


class Fader(_Travelling):
    """Or a knob. One that is out of place takes over only when it meets the value, or passes it."""

    def __init__(self, control: Control, target: Target, is_servo: bool) -> None:
        """A servo goes back to the last position that it was sent, so its own moves are sent back to it."""
        super().__init__(control, target)
        self._is_touched, self._is_servo = False, is_servo
        self._position: int | None = None
        self._moved_s = -math.inf

    def obey(self, move: Move, now_s: float) -> None:
        top, before = self.control.top, move.position if self._position is None else self._position
        lowest, highest = min(move.lowest, before) / top, max(move.highest, before) / top
        meets = lowest - NEAR <= self._place_of_value() <= highest + NEAR
        if meets or self._parameter.at_fader(move.position / top) == self._target.read():
            self._give(move.position / top)
        self._position, self._moved_s = move.position, now_s
        self.shown = None if self._is_servo else self.control.message(move.position)

    def feel(self, touch: Move) -> None:
        """A fader that feels a touch has a motor, and so stands where it was sent."""
        if touch.presses and self.shown and not self._is_touched:
            self._position = round(self._place_of_value() * self.control.top)
        self._is_touched, self.shown = touch.position >= HALF, None

    def truth(self, now_s: float) -> bytes | None:
        is_in_hand = self._is_touched or now_s - self._moved_s < REST_S
        if is_in_hand and not (self._is_servo and self._has_control):
            return None
        return self.control.message(round(self._place_of_value() * self.control.top))

    def let_go(self) -> None:
        super().let_go()
        self._is_touched, self._position, self._given = False, None, None


class Touch(Handle):
    def __init__(self, control: Control, fader: Fader) -> None:
        super().__init__(control)
        self._fader = fader

    def obey(self, move: Move, now_s: float) -> None:
        self._fader.feel(move)

    def truth(self, now_s: float) -> None:
        return None
