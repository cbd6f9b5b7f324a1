"""An engine's memory as Python has set it up, in a form that can be copied to any address in any process.

A record keeps an address in an `int`. So each `int` is looked up among the engine's records and entries, and what is
found becomes a relocation.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from talkover.dsp.native.fft import Transform
from talkover.dsp.native.image import ADDRESS
from talkover.dsp.native.kernels import Entry
from talkover.dsp.native.records import Record, address_of

PAGE_BYTES = 1024  # each record starts on one, so that copies of a record share their pages in the library
_LARGEST_COUNT = 1 << 40  # an `int` beyond this is an address


class Relocation(NamedTuple):
    offset: int
    kind: str  # as `glue.c` names it
    value: int  # an offset, the number of an entry, or the size of a transform


class Snapshot(NamedTuple):
    memory: bytes
    starts: list[int]  # of the records
    relocations: list[Relocation]


def take_snapshot(records: Sequence[Record], entries: Sequence[Entry]) -> Snapshot:
    memory, starts = bytearray(), []
    for record in records:
        starts.append(len(memory))
        memory += bytes(record) + bytes(-record.dtype.itemsize % PAGE_BYTES)  # type: ignore[call-overload]
    functions = {entry.address: number for number, entry in enumerate(entries)}
    places = [(address_of(record), record.dtype.itemsize, start) for record, start in zip(records, starts, strict=True)]

    def read(offset: int) -> int:
        return int.from_bytes(memory[offset : offset + ADDRESS.size], "little", signed=True)

    def relocations_at(offset: int, kind: np.dtype) -> Iterator[Relocation]:
        if kind == Transform.dtype:
            if size := read(offset + offset_of(Transform, "length")):
                yield Relocation(offset + offset_of(Transform, "forward_plan"), "FORWARD_PLAN", size)
                yield Relocation(offset + offset_of(Transform, "inverse_plan"), "INVERSE_PLAN", size)
        elif (value := read(offset)) in functions:
            yield Relocation(offset, "ENTRY", functions[value])
        elif inside := [start + value - address for address, size, start in places if 0 <= value - address < size]:
            yield Relocation(offset, "MEMORY", inside[0])
        elif value > _LARGEST_COUNT:
            raise TypeError("a record holds the address of something that Engine.memory does not list")

    relocations = [
        relocation
        for record, start in zip(records, starts, strict=True)
        for field in _integers(record.dtype, start)
        if any(memory[field[0] : field[0] + field[1].itemsize])
        for relocation in relocations_at(*field)
    ]
    for relocation in relocations:
        ADDRESS.pack_into(memory, relocation.offset, 0)
    return Snapshot(bytes(memory), starts, relocations)


def offset_of(kind: type[Record], field: str) -> int:
    return int(kind.dtype.fields[field][1])  # type: ignore[index]


def _integers(kind: np.dtype, offset: int) -> Iterator[tuple[int, np.dtype]]:
    """Where each `int` lies. A transform counts as one."""
    if kind in (np.dtype(np.int64), Transform.dtype):
        yield offset, kind
    elif kind.fields:
        for field, start, *_ in kind.fields.values():
            yield from _integers(field, offset + start)
    elif kind.subdtype and kind.base.kind in "iV":
        for start in range(0, kind.itemsize, kind.base.itemsize):
            yield from _integers(kind.base, offset + start)
