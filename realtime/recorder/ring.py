"""The last seconds of every recorded channel, with notes of what happened when.

The audio thread writes round and round, and never asks whether anybody has read. A reader that comes late finds out.
A position counts the frames since the process started.
"""

import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from talkover.dsp.engine.graph import Block, Graph
from talkover.dsp.engine.ports import SLOTS
from talkover.dsp.native.fastmath import copy
from talkover.dsp.native.kernels import entry, kernel
from talkover.dsp.native.machine import address_in, samples_at, store_release
from talkover.dsp.native.records import Doubles, Floats, Integers, Record, address_of, allocate, doubles, integers
from talkover.realtime.jack.accessory import count_at
from talkover.realtime.jack.fold import LONGEST_PERIOD
from talkover.realtime.jack.libjack import read_clock

RING_FRAMES = 1 << 20  # 22 s at 48 kHz; a cheap memory card can stall for several seconds
KEPT_NOTES = 4096
CLOCK = time.CLOCK_MONOTONIC
NOTES_MADE_AT = 8  # bytes into the record
RATE, SPEECH, OUTAGE = range(3)  # a note's value is in Hz; 1 or 0; the seconds for which there was no server


class Note(NamedTuple):
    position: int
    kind: int
    value: float


class RingState(Record):
    # Written by the audio thread. The two counts are first, so that their addresses are known.
    frames_written: int
    notes_made: int
    rate_hz: float
    speaking: bool
    joins_seen: int
    cycle_s: float  # by the clock, when the last cycle ran
    clock: Integers = integers(2)  # a timespec
    notes: Doubles = doubles(KEPT_NOTES, len(Note._fields))

    # Written by Python.
    joins: int
    capacity: int
    channels: int
    slots: Integers = integers(SLOTS)  # each channel's place in a block
    rows: Integers = integers(SLOTS)  # and the address of its samples


@kernel
def _note(ring: RingState, kind: int, value: float) -> None:
    note = ring.notes[ring.notes_made % KEPT_NOTES]
    note[0], note[1], note[2] = ring.frames_written, kind, value
    store_release(address_in(ring) + NOTES_MADE_AT, ring.notes_made + 1)


@kernel
def _note_changes(ring: RingState, graph: Graph) -> None:
    read_clock(CLOCK, ring.clock.ctypes)
    now_s = ring.clock[0] + 1e-9 * ring.clock[1]
    if ring.frames_written and ring.joins != ring.joins_seen:
        _note(ring, OUTAGE, now_s - ring.cycle_s)
    ring.joins_seen, ring.cycle_s = ring.joins, now_s
    if ring.rate_hz != graph.hop.geometry.rate_hz:
        ring.rate_hz = graph.hop.geometry.rate_hz
        _note(ring, RATE, float(ring.rate_hz))
    if ring.speaking != (graph.hop.speech > 0.5):
        ring.speaking = not ring.speaking
        _note(ring, SPEECH, 1.0 if ring.speaking else 0.0)


@entry
def fill_ring(ring: RingState, block: Block, graph: Graph) -> None:
    _note_changes(ring, graph)
    start = ring.frames_written % ring.capacity
    before_end = min(block.frames, ring.capacity - start)
    for channel in range(ring.channels):
        source = samples_at(block.buffers[ring.slots[channel]], block.frames)
        row = samples_at(ring.rows[channel], ring.capacity)
        copy(source[:before_end], row[start:])
        copy(source[before_end:], row)
    store_release(address_in(ring), ring.frames_written + block.frames)


class Ring:
    """The reader's side. `newest` and `oldest` are for any thread, and the rest for one."""

    def __init__(self, slots: Sequence[int], capacity: int = RING_FRAMES) -> None:
        self._rows = np.full((len(slots), capacity), 0, np.float32)  # unlike zeros, this maps the pages
        self.state = state = allocate(RingState)
        state.capacity, state.channels = capacity, len(slots)
        state.slots[: len(slots)], state.rows[: len(slots)] = slots, [row.ctypes.data for row in self._rows]
        self.channels, self.capacity = len(slots), capacity
        self._address, self._notes_read = address_of(state), 0

    @property
    def newest(self) -> int:
        return int(count_at(self._address))

    @property
    def oldest(self) -> int:
        """A cycle may be writing just ahead of the newest."""
        return self.newest + LONGEST_PERIOD - self.capacity

    def read(self, start: int, stop: int) -> Floats | None:
        """(channels, frames), or None if the start has been overwritten. It gives fewer where the ring wraps."""
        first = start % self.capacity
        audio = self._rows[:, first : first + stop - start].copy()
        return audio if start >= self.oldest else None

    def take_notes(self) -> list[Note]:
        made = int(count_at(self._address + NOTES_MADE_AT))
        news, self._notes_read = range(max(self._notes_read, made - KEPT_NOTES + 1), made), made
        rows = (self.state.notes[index % KEPT_NOTES] for index in news)
        return [Note(int(position), int(kind), float(value)) for position, kind, value in rows]
