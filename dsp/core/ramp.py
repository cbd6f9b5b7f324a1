"""A value that glides to its target, sample by sample. Audio thread."""

import math

from talkover.dsp.core.geometry import MAX_HOP, Geometry
from talkover.dsp.native.kernels import kernel
from talkover.dsp.native.records import Floats, Record, floats

TIME_CONSTANT_S = 0.005  # of each pole: nine tenths of the way in 20 ms
ARRIVED = 1e-6  # this near, it lands exactly, so that neutral is bit-transparent again
ARRIVED_IN_HOPS = 1e-3


class Ramp(Record):
    """Two poles in a row: neither the value nor its slope ever jumps, even when the target moves again midway."""

    alpha: float
    started: bool
    lead: float
    value: float
    values: Floats = floats(MAX_HOP)


def set_up_ramp(ramp: Ramp, geometry: Geometry) -> None:
    ramp.alpha = 1 - math.exp(-1 / (TIME_CONSTANT_S * geometry.rate_hz))


@kernel
def glide(ramp: Ramp, target: float, count: int) -> None:
    """Fill `ramp.values[:count]`. The first target is taken at once: a preset holds from the first sample."""
    if not ramp.started:
        ramp.started, ramp.lead, ramp.value = True, target, target
    lead, value, n = ramp.lead, ramp.value, 0
    while n < count and not (value == target and lead == target):
        lead += (target - lead) * ramp.alpha
        value += (lead - value) * ramp.alpha
        if abs(target - value) + abs(target - lead) < ARRIVED:
            lead = value = target
        ramp.values[n] = value
        n += 1
    ramp.values[n:count] = target
    ramp.lead, ramp.value = lead, value


@kernel
def approach(value: float, target: float, alpha: float) -> float:
    """One step of a smoother that runs once a hop, on decibels or a share. It too lands exactly."""
    return target if abs(target - value) < ARRIVED_IN_HOPS else value + (target - value) * alpha
