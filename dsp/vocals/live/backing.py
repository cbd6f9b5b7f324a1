"""The band as a low-rank model that learns while it plays: the causal form of `backing.py`. Audio thread.

Each hop takes one multiplicative step on the levels. A shape is the running mean of the steps asked of it.
"""

import numpy as np
from numpy import float32

from talkover.dsp.core.geometry import Geometry, one_pole_alpha
from talkover.dsp.native.kernels import kernel, summing_kernel
from talkover.dsp.native.records import Floats, Record, floats
from talkover.dsp.vocals.live.fine_spectrum import FINE_BINS, TINY

RANK = 16
MEMORY_S = 4.0
KNEE_HZ = 500.0  # the first shapes fall above it, as music does
REVIVAL = float32(0.02 / RANK)  # of all levels, given to each: a step cannot raise a level from zero
FLOOR = float32(1e-4)  # of its first form, under which no shape sinks, so shapes stay distinct through any silence


class RunningBacking(Record):
    levels: Floats = floats(RANK)
    shapes: Floats = floats(RANK, FINE_BINS)  # each adds up to about 1
    lowest_shapes: Floats = floats(RANK, FINE_BINS)
    evidence: Floats = floats(RANK, FINE_BINS)
    misfit: Floats = floats(FINE_BINS)

    weights: Floats = floats(FINE_BINS)  # how far each bin is believed to be free of the voice
    magnitudes: Floats = floats(FINE_BINS)


def set_up_running_backing(backing: RunningBacking, hz: Floats) -> None:
    shapes = (np.random.default_rng(0).random((RANK, FINE_BINS)) + 0.5) / (1 + hz / KNEE_HZ)
    backing.shapes[:] = shapes / shapes.sum(axis=1, keepdims=True)
    backing.lowest_shapes[:] = FLOOR * backing.shapes
    backing.weights[:] = 1


@kernel
def _compare(backing: RunningBacking, heard: Floats) -> None:
    backing.magnitudes[:] = TINY
    for part in range(RANK):
        level = backing.levels[part]
        for k in range(FINE_BINS):
            backing.magnitudes[k] += level * backing.shapes[part, k]
    for k in range(FINE_BINS):
        backing.misfit[k] = backing.weights[k] * heard[k] / backing.magnitudes[k]


@summing_kernel
def _fit_levels(backing: RunningBacking) -> None:
    for part in range(RANK):
        asked = given = float32(0)
        for k in range(FINE_BINS):
            asked += backing.misfit[k] * backing.shapes[part, k]
            given += backing.weights[k] * backing.shapes[part, k]
        backing.levels[part] *= asked / (given + TINY)


@summing_kernel
def _learn_shape(backing: RunningBacking, part: int, kept: float32) -> None:
    level, shape, evidence = backing.levels[part], backing.shapes[part], backing.evidence[part]
    total = float32(0)
    for k in range(FINE_BINS):
        earlier = kept * evidence[k] + TINY
        evidence[k] = earlier + level * backing.weights[k]
        shape[k] = max(shape[k] * (earlier + level * backing.misfit[k]) / evidence[k], backing.lowest_shapes[part, k])
        total += shape[k]
    # Only the product of level and shape is held by the fit: left alone, they would drift apart over hours.
    backing.levels[part], scale = level * total, float32(1) / total
    for k in range(FINE_BINS):
        shape[k] *= scale
        evidence[k] *= total


@kernel
def track_backing(backing: RunningBacking, heard: Floats, geometry: Geometry) -> None:
    total = float32(0)
    for part in range(RANK):
        total += backing.levels[part]
    for part in range(RANK):
        backing.levels[part] += REVIVAL * total + TINY
    _compare(backing, heard)
    _fit_levels(backing)
    _compare(backing, heard)
    kept = float32(1 - one_pole_alpha(geometry, MEMORY_S))
    for part in range(RANK):
        _learn_shape(backing, part, kept)
