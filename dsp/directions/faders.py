"""The live faders: each bin takes the gain of the slice that its angle lies in. Audio thread.

Mid and side get the same mask, so nothing changes its place. In place of the angle it uses the lean,
(R² - L²) / (R² + L²), which rises with it and needs no arctangent.
"""

import numpy as np
from numpy import float32

from talkover.dsp.core.geometry import MAX_BINS, Geometry, one_pole_alpha
from talkover.dsp.core.hop import MID, SIDE, Hop, Node, multiply_mask
from talkover.dsp.directions.field import SLICE_DEGREES, SLICES
from talkover.dsp.native.fastmath import SILENT_POWER, clamp, gain_of
from talkover.dsp.native.kernels import entry, kernel, summing_kernel
from talkover.dsp.native.records import Doubles, Floats, Record, doubles, floats

FADER_DB_PER_S = 600.0
BLEND_DEGREES = 1.0  # on each side of a border, so that a source on it does not flutter between two faders
FRAME_MEMORY_S, ZERO_MEMORY_S = 0.008, 0.02
BORROWED_SHARE = float32(1e-7)  # of the whole power: an empty bin leans as the whole does, which keeps masks smooth

_BORDERS_DEGREES = SLICE_DEGREES * np.arange(1, SLICES)
_BLEND_STARTS, _BLEND_ENDS = (-np.cos(np.radians(2 * (_BORDERS_DEGREES + way * BLEND_DEGREES))) for way in (-1, 1))


class Faders(Record):
    moved: bool  # some fader is away from 0 dB
    level_db: Doubles = doubles(SLICES)
    power: Floats = floats(MAX_BINS)
    right_excess: Floats = floats(MAX_BINS)
    lean: Floats = floats(MAX_BINS)  # -1 to 1; it stands still in silence
    gains: Floats = floats(MAX_BINS)


def set_up_faders(faders: Faders, geometry: Geometry) -> None:
    """All zeros is the state of rest."""


@kernel
def move_faders(faders: Faders, hop: Hop) -> bool:
    """Whether any is away from 0 dB."""
    controls, step_db, moved = hop.controls, FADER_DB_PER_S * hop.geometry.hop_s, False
    wanted = (
        controls.direction_1,
        controls.direction_2,
        controls.direction_3,
        controls.direction_4,
        controls.direction_5,
    )
    for index, wanted_db in enumerate(wanted):
        faders.level_db[index] = clamp(wanted_db, faders.level_db[index] - step_db, faders.level_db[index] + step_db)
        moved |= faders.level_db[index] != 0
    return moved


@summing_kernel
def follow_leans(faders: Faders, hop: Hop) -> None:
    mid, side, power, excess = hop.spectrum[MID], hop.spectrum[SIDE], faders.power, faders.right_excess
    share = float32(one_pole_alpha(hop.geometry, FRAME_MEMORY_S if hop.framed else ZERO_MEMORY_S))
    all_power = all_excess = float32(0)
    for k in range(hop.geometry.bins):
        power[k] += share * (hop.power[MID, k] + hop.power[SIDE, k] - power[k])
        excess[k] += share * (float32(-2) * (mid[k].real * side[k].real + mid[k].imag * side[k].imag) - excess[k])
        all_power, all_excess = all_power + power[k], all_excess + excess[k]
    if all_power > SILENT_POWER:
        for k in range(hop.geometry.bins):
            faders.lean[k] = (excess[k] + BORROWED_SHARE * all_excess) / (power[k] + BORROWED_SHARE * all_power)


@kernel
def choose_gains(faders: Faders, bins: int) -> None:
    """From the leftmost fader's gain, a step at each border that a bin lies beyond."""
    faders.gains[:bins] = gain_of(faders.level_db[0])
    for border in range(SLICES - 1):
        step = gain_of(faders.level_db[border + 1]) - gain_of(faders.level_db[border])
        start, slope = float32(_BLEND_STARTS[border]), float32(1 / (_BLEND_ENDS[border] - _BLEND_STARTS[border]))
        for k in range(bins):
            faders.gains[k] += step * min(max((faders.lean[k] - start) * slope, float32(0)), float32(1))


@entry
def fade_directions(faders: Faders, hop: Hop) -> None:
    faders.moved = move_faders(faders, hop)
    if not faders.moved:
        return
    if hop.programme_heard:
        follow_leans(faders, hop)
    choose_gains(faders, hop.geometry.bins)
    multiply_mask(hop, MID, faders.gains)
    multiply_mask(hop, SIDE, faders.gains)


@entry
def any_is_moved(faders: Faders, _hop: Hop) -> int:
    return faders.moved


DIRECTION_FADERS = Node(Faders, set_up_faders, (fade_directions,), needs_programme=any_is_moved)
