"""A control is one fader, knob, button or lamp, known by the message that it sends."""

import re
from typing import NamedTuple

from talkover.dsp.errors import TalkoverError

NOTE_OFF, NOTE, CC, BEND = 0x80, 0x90, 0xB0, 0xE0  # the upper half of a status byte
CHANNELS, NUMBERS = 16, 128
KINDS = (NOTE, CC, BEND)  # in their order in the table
CONTROLS = len(KINDS) * CHANNELS * NUMBERS

_WORDS = {NOTE: "note", CC: "cc", BEND: "bend"}
_WRITTEN = re.compile(r"(?:(?P<word>note|cc)\s*(?P<number>\d{1,9})|bend)(?:[\s,]+channel\s*(?P<channel>\d{1,9}))?")


class Control(NamedTuple):
    kind: int
    number: int = 0
    channel: int = 1  # as people count them

    def __str__(self) -> str:
        if self.kind == BEND:
            return f"bend channel {self.channel}"
        return f"{_WORDS[self.kind]} {self.number}" + (f" channel {self.channel}" if self.channel > 1 else "")

    @property
    def row(self) -> int:
        """Its place in the table."""
        return (KINDS.index(self.kind) * CHANNELS + self.channel - 1) * NUMBERS + self.number

    @property
    def top(self) -> int:
        return NUMBERS**2 - 1 if self.kind == BEND else NUMBERS - 1

    def message(self, position: int) -> bytes:
        data = (position % NUMBERS, position // NUMBERS) if self.kind == BEND else (self.number, position)
        return bytes((self.kind + self.channel - 1, *data))


def control_at(row: int) -> Control:
    kind, rest = divmod(row, CHANNELS * NUMBERS)
    return Control(KINDS[kind], rest % NUMBERS, rest // NUMBERS + 1)


def parse_control(text: str) -> Control:
    if not (written := _WRITTEN.fullmatch(text.lower().strip())):
        raise TalkoverError(
            f'a control is written as "cc 7", "note 16 channel 2" or "bend channel 1", not {text[:50]!r}'
        )
    kind = {"note": NOTE, "cc": CC, None: BEND}[written["word"]]
    control = Control(kind, int(written["number"] or 0), int(written["channel"] or 1))
    if control.number >= NUMBERS or not 1 <= control.channel <= CHANNELS:
        raise TalkoverError(f"MIDI has the numbers 0 to {NUMBERS - 1} and the channels 1 to {CHANNELS}, not {text!r}")
    return control
