"""A smooth gain that keeps held peaks a margin under the ceiling, so that the limiter has little to do. Audio thread.

The gain reaches a peak's level one attack after that peak. With a look-ahead of that length, it is always in time.
Without, the margin takes up most new peaks, since few are much higher than those before them.
"""

import numpy as np
from numpy import float32

from talkover.dsp.core.geometry import MAX_HOP, Geometry
from talkover.dsp.native.fastmath import copy
from talkover.dsp.native.kernels import kernel
from talkover.dsp.native.lanes import LANES, add_scaled, load_lanes, store_lanes, zero_lanes
from talkover.dsp.native.records import Floats, Record, floats

NEAR_PEAK = 0.97  # a peak this close keeps the hold alive, so that the gain does not ride a bass note's waveform


class Headroom(Record):
    # Chosen at the start of each hop.
    margin: float  # an amplitude ratio, 1 or more
    hold_samples: int
    rise: float  # the gain's factor in each sample of release

    gain: float  # before the attack smooths it
    held_samples: int
    attack_samples: int
    unsettled_samples: int  # until the attack's window holds only zeros
    attack: Floats = floats(MAX_HOP)
    reductions: Floats = floats(2 * MAX_HOP + LANES)  # 1 - gain, for the last hop and the running one


def set_up_headroom(headroom: Headroom, attack_samples: int) -> None:
    window = np.sin(np.pi * (np.arange(attack_samples) + 0.5) / attack_samples) ** 2
    headroom.attack[:attack_samples] = window / window.sum()
    headroom.attack_samples, headroom.gain = attack_samples, 1.0


@kernel
def is_at_rest(headroom: Headroom) -> bool:
    return headroom.unsettled_samples == 0


@kernel
def _hold_peaks(headroom: Headroom, peaks: Floats, ceilings: Floats, reductions: Floats) -> None:
    gain, held, unsettled = headroom.gain, headroom.held_samples, headroom.unsettled_samples
    for n in range(len(peaks)):
        peak = peaks[n] * headroom.margin
        held += 1
        if held > headroom.hold_samples:
            gain = min(gain * headroom.rise, 1.0)
        if peak * gain > NEAR_PEAK * ceilings[n]:
            gain, held = min(gain, ceilings[n] / peak), 0
        unsettled = headroom.attack_samples if gain < 1 else max(unsettled - 1, 0)
        reductions[n] = 1 - gain
    headroom.gain, headroom.held_samples, headroom.unsettled_samples = gain, held, unsettled


@kernel
def make_room(headroom: Headroom, now: int, peaks: Floats, ceilings: Floats, gains: Floats) -> None:
    """Fill `gains`, which is padded by LANES. `now` is where the first of the peaks lies in `headroom.reductions`."""
    _hold_peaks(headroom, peaks, ceilings, headroom.reductions[now:])
    for start in range(0, len(peaks), LANES):
        total = zero_lanes()
        for tap in range(headroom.attack_samples):
            total = add_scaled(total, load_lanes(headroom.reductions, now + start - tap), headroom.attack[tap])
        store_lanes(gains, start, total)
    for n in range(len(peaks)):
        gains[n] = float32(1) - gains[n]


@kernel
def finish_headroom_hop(headroom: Headroom, geometry: Geometry) -> None:
    running = headroom.reductions[geometry.hop : 2 * geometry.hop]
    copy(running, headroom.reductions)
    running[:] = 0
