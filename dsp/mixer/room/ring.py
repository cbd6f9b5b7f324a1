"""The recent past of a signal, by its place on the sample clock. Audio thread.

It is stored with a rising treble. Bass would otherwise spill from the edges of a frame over every other bin.
"""

import math

from numpy import float32

from talkover.dsp.core.geometry import MAX_HOP, Geometry
from talkover.dsp.native.fastmath import copy
from talkover.dsp.native.kernels import kernel
from talkover.dsp.native.records import Floats, Record, floats

EMPHASIS_HZ = 200.0
MOST_HOPS = 76


class Ring(Record):
    length: int
    pole: float  # of the filter that undoes the emphasis
    last: float
    samples: Floats = floats(MOST_HOPS * MAX_HOP)


def set_up_ring(ring: Ring, geometry: Geometry, hops: int = MOST_HOPS) -> None:
    ring.length, ring.pole = hops * geometry.hop, math.exp(-2 * math.pi * EMPHASIS_HZ / geometry.rate_hz)


@kernel
def write_ring(ring: Ring, end: int, samples: Floats) -> None:
    """Half a hop, which came just before `end`."""
    start, pole = (end - len(samples)) % ring.length, float32(ring.pole)
    ring.samples[start] = samples[0] - pole * float32(ring.last)
    target, later = ring.samples[start + 1 :], samples[1:]
    for n in range(len(later)):
        target[n] = later[n] - pole * samples[n]
    ring.last = samples[len(samples) - 1]


@kernel
def read_ring(ring: Ring, end: int, samples: Floats) -> None:
    """Fill `samples` with what came just before `end`."""
    start = (end - len(samples)) % ring.length
    first = min(len(samples), ring.length - start)
    copy(ring.samples[start : start + first], samples)
    copy(ring.samples[: len(samples) - first], samples[first:])
