"""A smooth gain that keeps held peaks a margin under the ceiling, so that the limiter has little to do. Audio thread.

The gain reaches a peak's level one attack after that peak. With a look-ahead of that length, it is always in time.
Without, it is given the peaks that are to be expected, and few are much higher than those.
"""

import numpy as np
from numpy import float32

from talkover.dsp.core.geometry import MAX_HOP, Geometry
from talkover.dsp.native.fastmath import copy
from talkover.dsp.native.kernels import kernel
from talkover.dsp.native.lanes import LANES, add_scaled, load_lanes, store_lanes, zero_lanes
from talkover.dsp.native.records import Floats, Record, floats

NEAR_PEAK = 0.97  # a peak this close keeps the hold alive, so that the gain does not ride a bass note's waveform

# A pop or a stray sample far over all before it must not hold the show down for the seconds of a voice's release.
STRAY_GAIN = 0.5  # -6 dB, against the usual gain
STRAY_HOLD_S, STRAY_RELEASE_DB_PER_S = 0.05, 120.0
USUAL_FALL_DB_PER_S = 20.0


class Headroom(Record):
    # Chosen at the start of each hop.
    margin: float  # an amplitude ratio, 1 or more
    hold_samples: int
    rise: float  # the gain's factor in each sample of release

    stray_hold_samples: int
    stray_rise: float
    usual_fall: float

    gain: float  # before the attack smooths it
    usual_gain: float  # follows `gain` up at once, and down slowly
    after_stray: bool  # until the two meet again
    held_samples: int
    attack_samples: int
    unsettled_samples: int  # until the attack's window holds only zeros
    attack: Floats = floats(MAX_HOP)
    reductions: Floats = floats(2 * MAX_HOP + LANES)  # 1 - gain, for the last hop and the running one


def set_up_headroom(headroom: Headroom, geometry: Geometry, attack_samples: int) -> None:
    window = np.sin(np.pi * (np.arange(attack_samples) + 0.5) / attack_samples)  # the gain falls as half a cosine
    headroom.attack[:attack_samples] = window / window.sum()
    headroom.attack_samples, headroom.gain, headroom.usual_gain = attack_samples, 1.0, 1.0
    headroom.stray_hold_samples = round(STRAY_HOLD_S * geometry.rate_hz)
    headroom.stray_rise = 10 ** (STRAY_RELEASE_DB_PER_S / 20 / geometry.rate_hz)
    headroom.usual_fall = 10 ** (-USUAL_FALL_DB_PER_S / 20 / geometry.rate_hz)


@kernel
def is_at_rest(headroom: Headroom) -> bool:
    return headroom.unsettled_samples == 0


@kernel
def _hold_peaks(headroom: Headroom, peaks: Floats, ceilings: Floats, reductions: Floats) -> None:
    gain, held, unsettled = headroom.gain, headroom.held_samples, headroom.unsettled_samples
    usual, after_stray = headroom.usual_gain, headroom.after_stray
    for n in range(len(peaks)):
        peak = peaks[n] * headroom.margin
        held += 1
        if after_stray and held > headroom.stray_hold_samples:
            gain = min(gain * headroom.stray_rise, usual)
        else:
            usual *= headroom.usual_fall
            if held > headroom.hold_samples:
                gain = min(gain * headroom.rise, 1.0)
        if peak * gain > NEAR_PEAK * ceilings[n]:
            gain, held = min(gain, ceilings[n] / peak), 0
        usual = max(usual, gain)
        after_stray = gain < (usual if after_stray else STRAY_GAIN * usual)
        unsettled = headroom.attack_samples if gain < 1 else max(unsettled - 1, 0)
        reductions[n] = 1 - gain
    headroom.gain, headroom.held_samples, headroom.unsettled_samples = gain, held, unsettled
    headroom.usual_gain, headroom.after_stray = usual, after_stray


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
