"""All that crosses between the MIDI ports and Python.

What comes in is not queued. The audio thread keeps a table with a row for every control, so a flood fills nothing, and
cannot push out the press of a mute button or the release of talkback.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from talkover.dsp.engine.graph import Block, Graph
from talkover.dsp.native.kernels import entry, kernel
from talkover.dsp.native.machine import address_in, load_acquire, samples_at, store_release
from talkover.dsp.native.records import Integers, Record, address_of, allocate, integers
from talkover.realtime.control.midi.controls import BEND, CC, CHANNELS, CONTROLS, NOTE, NOTE_OFF, NUMBERS
from talkover.realtime.jack.accessory import count_at
from talkover.realtime.jack.libjack import (
    clear_midi_buffer,
    get_midi_event,
    midi_event_count,
    port_buffer,
    write_midi_event,
)

MESSAGE_BYTES = 3
OUTBOX = 1024  # messages
SENT_PER_CYCLE = 8  # a bridge to a slow cable has little room
HALF = NUMBERS // 2
POSTED_AT, SENT_AT = 8, 16  # bytes into the record


class ExchangeState(Record):
    # Counts of messages. They are first, so that their addresses are known.
    received: int
    posted: int
    sent: int

    # Written by the audio thread.
    stamps: Integers = integers(CONTROLS)  # `received` at each control's last message
    positions: Integers = integers(CONTROLS)
    lowest: Integers = integers(CONTROLS)  # and the highest, since Python last looked
    highest: Integers = integers(CONTROLS)
    presses: Integers = integers(CONTROLS)  # in all, if it is a button
    clicks: Integers = integers(CONTROLS)  # in all, clockwise, if it is an encoder
    event: Integers = integers(3)  # a jack_midi_event_t: time, size, address

    # Written by Python.
    in_port: int
    out_port: int
    taken: int  # `received` when it last looked
    outbox: Integers = integers(OUTBOX)


class Move(NamedTuple):
    """All that a control has done since the last look."""

    position: int
    lowest: int
    highest: int
    presses: int
    clicks: int


@kernel
def _enter(exchange: ExchangeState, row: int, position: int) -> None:
    before = exchange.positions[row]
    if position >= HALF and (before < HALF or before == position):  # some buttons send no release
        exchange.presses[row] += 1
    exchange.clicks[row] += position if position < HALF else HALF - position
    is_first = exchange.stamps[row] <= exchange.taken
    exchange.lowest[row] = position if is_first else min(position, exchange.lowest[row])
    exchange.highest[row] = position if is_first else max(position, exchange.highest[row])
    exchange.positions[row], exchange.stamps[row] = position, exchange.received + 1
    store_release(address_in(exchange), exchange.received + 1)


@kernel
def receive(exchange: ExchangeState, status: int, first: int, second: int) -> None:
    kind, place = status & 0xF0, (status & 0x0F) * NUMBERS
    if first >= NUMBERS or second >= NUMBERS:
        return
    if kind in (NOTE, NOTE_OFF):  # however softly a pad is struck, it is down
        _enter(exchange, place + first, NUMBERS - 1 if kind == NOTE and second else 0)
    elif kind == CC:
        _enter(exchange, CHANNELS * NUMBERS + place + first, second)
    elif kind == BEND:
        _enter(exchange, 2 * CHANNELS * NUMBERS + place, second * NUMBERS + first)


@kernel
def _read_port(exchange: ExchangeState, buffer: int) -> None:
    event = exchange.event
    for index in range(midi_event_count(buffer)):
        if get_midi_event(event.ctypes, buffer, index) == 0 and event[1] == MESSAGE_BYTES:
            message = samples_at(event[2], 1).view(np.uint8)
            receive(exchange, np.int64(message[0]), np.int64(message[1]), np.int64(message[2]))  # type: ignore[arg-type]


@kernel
def _write_port(exchange: ExchangeState, buffer: int) -> None:
    clear_midi_buffer(buffer)
    for _ in range(min(load_acquire(address_in(exchange) + POSTED_AT) - exchange.sent, SENT_PER_CYCLE)):
        write_midi_event(buffer, 0, exchange.outbox[exchange.sent % OUTBOX :].ctypes, MESSAGE_BYTES)
        store_release(address_in(exchange) + SENT_AT, exchange.sent + 1)


@entry
def exchange_midi(exchange: ExchangeState, block: Block, _graph: Graph) -> None:
    """While PipeWire renegotiates, a port may have no buffer."""
    incoming, outgoing = port_buffer(exchange.in_port, block.frames), port_buffer(exchange.out_port, block.frames)
    if incoming:
        _read_port(exchange, incoming)
    if outgoing:
        _write_port(exchange, outgoing)


@entry
def post_message(exchange: ExchangeState, message: int) -> int:
    """For Python. 0 if the outbox is full, as it will be while no server runs us."""
    if exchange.posted - load_acquire(address_in(exchange) + SENT_AT) >= OUTBOX:
        return 0
    exchange.outbox[exchange.posted % OUTBOX] = message
    store_release(address_in(exchange) + POSTED_AT, exchange.posted + 1)
    return 1


class Exchange:
    """Python's side. Event loop."""

    def __init__(self) -> None:
        self.state = allocate(ExchangeState)
        self._address, self._taken = address_of(self.state), 0
        self._counts = np.zeros((2, CONTROLS), np.int64)  # presses and clicks at the last look

    def take_moves(self, wanted: NDArray[np.bool_]) -> dict[int, Move]:
        """By row. What other controls have done is dropped."""
        state, received = self.state, int(count_at(self._address))
        if received == self._taken:
            return {}
        rows = np.flatnonzero(state.stamps > self._taken)
        counts = np.stack([state.presses[rows], state.clicks[rows]])
        places = (state.positions[rows], state.lowest[rows], state.highest[rows])
        moves = np.stack([rows, *places, *(counts - self._counts[:, rows])], axis=1)
        self._counts[:, rows] = counts
        self._taken = state.taken = received
        return {row: Move(*move) for row, *move in moves[wanted[rows]].tolist()}

    def resting_positions(self) -> Integers:
        """-1 for a control that has sent nothing yet."""
        return np.where(self.state.stamps > 0, self.state.positions, -1)

    def send(self, message: bytes) -> bool:
        return bool(post_message(self.state, int.from_bytes(message, "little")))
