"""What the separating networks hear of a mix: a few numbers for each band, at any level the same. Audio thread.

A voice over music shows in three ways: it rises over each band's floor, it is missing from the side channel, and its
partials glide where an instrument's stand still. The phase of each bin tells the pitch more finely than its power
does. The zero renderer needs to know what comes next, so a band also tells how loud the end of the window is.
"""

import numpy as np
from numpy import float32

from talkover.dsp.core.bands import Bands, band_weights, set_up_bands
from talkover.dsp.core.geometry import HOPS_PER_WINDOW, Geometry
from talkover.dsp.core.spectra import split
from talkover.dsp.native.fastmath import copy, exp, log
from talkover.dsp.native.kernels import kernel, summing_kernel
from talkover.dsp.native.lanes import LANES, add_scaled, load_lanes, store_lanes, zero_lanes
from talkover.dsp.native.records import Complexes, Floats, Integers, Record, floats, integers

STRIDE_HOPS = 3  # between the spectra that one `CueMemory` is shown

# A band for each bin up to 1.5 kHz, where harmonics can be told apart, and then about one for each semitone.
CENTRES_HZ = np.r_[46.875 * np.arange(1, 32), np.geomspace(1500, 10500, 33)]
BANDS = len(CENTRES_HZ)
TOP_HZ = 11200.0
HEARD_BINS = 288  # up to there, at any rate

# Sums over a band. CROSS is mid times the conjugate of side, and SLOPE is a bin of mid times that of the bin below.
# TURN is how much further the phase has turned in a stride than the bin's centre does, and BEND how much further than
# in the last stride; both weigh by power.
MID_POWER, SIDE_POWER, CROSS_REAL, CROSS_IMAG, SLOPE_REAL, SLOPE_IMAG = range(6)
RECENT_POWER, TURN_REAL, TURN_IMAG, BEND_REAL, BEND_IMAG = range(6, 11)
SUMS = 12  # they are pooled in pairs, so the last is spare
LEVEL, OVER_FLOOR, WIDTH, PAN, UNEXPLAINED, TIMING_REAL, TIMING_IMAG = range(7)
STEADINESS, GLIDE, TUNING_REAL, TUNING_IMAG, RECENT, RISE, OVER_SIDE = range(7, 14)
CUES = 14

LEVEL_RISE_S, LEVEL_FALL_S = 0.1, 2.0
FLOOR_RISE_S, FLOOR_FALL_S = 1.0, 0.04
IMAGE_S = 0.3
WIDEN_S, NARROW_S = 0.15, 1.5
HEADROOM = 2.0  # levels are natural logarithms of power; the mix is never further over its running level
RANGE = float32(16)  # what lies 70 dB under the running level is not heard
NARROWEST = float32(1e-3)  # a side channel 30 dB down is as good as none
RECENT_SHARE = float32(0.07)  # of a steady sound's power

_TINY, _ONE, _TWO = float32(1e-24), float32(1), float32(2)
_LOWEST_LEVEL = float(np.log(_TINY))


class CueMemory(Record):
    started: bool
    level: float
    band_level: Floats = floats(BANDS)
    floor_level: Floats = floats(BANDS)
    usual_width: Floats = floats(BANDS)  # follows the background, which is wider than the voice
    image: Floats = floats(3, BANDS)  # SIDE_POWER, CROSS_REAL and CROSS_IMAG, as running shares of the band's power
    phase: Floats = floats(2, HEARD_BINS)  # of mid, as cosine and sine
    advance: Floats = floats(2, HEARD_BINS)  # how far that turned in the last stride


class MixCues(Record):
    bands: Bands
    stride_s: float
    centre_turn: Floats = floats(2, HEARD_BINS)  # in a stride, of a tone at the centre of each bin
    weights: Floats = floats(BANDS // LANES, HEARD_BINS, LANES)  # of each bin, in a row of bands
    reach: Integers = integers(BANDS // LANES, 2)  # where the bins of that row start and stop
    mid: Floats = floats(2, HEARD_BINS)  # real and imaginary
    side: Floats = floats(2, HEARD_BINS)
    by_bin: Floats = floats(SUMS, HEARD_BINS)
    sums: Floats = floats(SUMS, BANDS)
    levels: Floats = floats(BANDS)
    values: Floats = floats(CUES, BANDS)  # scaled and centred to about ±1


def set_up_mix_cues(cues: MixCues, geometry: Geometry) -> None:
    set_up_bands(cues.bands, CENTRES_HZ, geometry)
    cues.bands.bins = min(geometry.bins, round(TOP_HZ / geometry.bin_hz))
    for row, weights in enumerate(np.split(band_weights(cues.bands), BANDS // LANES, axis=1)):
        used = np.flatnonzero(weights.any(axis=1))
        cues.weights[row, : len(weights)] = weights
        cues.reach[row] = (used[0], used[-1] + 1) if len(used) else 0
    cues.stride_s = STRIDE_HOPS * geometry.hop_s
    radians = 2 * np.pi * np.arange(HEARD_BINS) * STRIDE_HOPS / HOPS_PER_WINDOW
    cues.centre_turn[:] = np.cos(radians), np.sin(radians)


@kernel
def forget(memory: CueMemory) -> None:
    memory.started = False
    memory.image[:] = 0
    memory.phase[:] = 0
    memory.advance[:] = 0


@kernel
def _multiply_bins(cues: MixCues) -> None:
    products, mid, side = cues.by_bin, cues.mid, cues.side
    for k in range(cues.bands.bins):
        products[MID_POWER, k] = mid[0, k] * mid[0, k] + mid[1, k] * mid[1, k]
        products[SIDE_POWER, k] = side[0, k] * side[0, k] + side[1, k] * side[1, k]
        products[CROSS_REAL, k] = mid[0, k] * side[0, k] + mid[1, k] * side[1, k]
        products[CROSS_IMAG, k] = mid[1, k] * side[0, k] - mid[0, k] * side[1, k]
    for k in range(cues.bands.bins - 1):
        products[SLOPE_REAL, k] = mid[0, k + 1] * mid[0, k] + mid[1, k + 1] * mid[1, k]
        products[SLOPE_IMAG, k] = mid[1, k + 1] * mid[0, k] - mid[0, k + 1] * mid[1, k]


@kernel
def _binomial_sum(values: Floats, k: int) -> float32:
    outer, middle, inner = values[k] + values[k + 6], values[k + 1] + values[k + 5], values[k + 2] + values[k + 4]
    return outer + float32(6) * middle + float32(15) * inner + float32(20) * values[k + 3]


@kernel
def _hear_newest(cues: MixCues) -> None:
    """A binomial mean over seven bins narrows the window to 3 ms near its end. The outermost bins have none."""
    recent = cues.by_bin[RECENT_POWER, 3:]
    for k in range(cues.bands.bins - 6):
        real, imag = _binomial_sum(cues.mid[0], k), _binomial_sum(cues.mid[1], k)
        recent[k] = (real * real + imag * imag) * float32(1 / 64**2)


@kernel
def _follow_phases(cues: MixCues, memory: CueMemory) -> None:
    """A partial of steady pitch turns as far in this stride as it did in the last."""
    products, phase, advance, centre = cues.by_bin, memory.phase, memory.advance, cues.centre_turn
    for k in range(cues.bands.bins):
        power = products[MID_POWER, k]
        scale = _ONE / np.sqrt(power + _TINY)
        cos, sin = cues.mid[0, k] * scale, cues.mid[1, k] * scale
        turn_cos, turn_sin = cos * phase[0, k] + sin * phase[1, k], sin * phase[0, k] - cos * phase[1, k]
        products[BEND_REAL, k] = power * (turn_cos * advance[0, k] + turn_sin * advance[1, k])
        products[BEND_IMAG, k] = power * (turn_sin * advance[0, k] - turn_cos * advance[1, k])
        phase[0, k], phase[1, k], advance[0, k], advance[1, k] = cos, sin, turn_cos, turn_sin
    for k in range(cues.bands.bins):
        power = products[MID_POWER, k]
        products[TURN_REAL, k] = power * (advance[0, k] * centre[0, k] + advance[1, k] * centre[1, k])
        products[TURN_IMAG, k] = power * (advance[1, k] * centre[0, k] - advance[0, k] * centre[1, k])


@kernel
def _pool_products(cues: MixCues) -> None:
    """Bands this narrow are quicker to fill a row at a time, zero weights and all, than one by one."""
    for row in range(BANDS // LANES):
        start, stop = cues.reach[row, 0], cues.reach[row, 1]
        weights = cues.weights[row, start:stop]
        for kind in range(0, SUMS, 2):
            of_first, of_second = cues.by_bin[kind, start:stop], cues.by_bin[kind + 1, start:stop]
            first = second = zero_lanes()
            for k in range(len(weights)):
                in_bands = load_lanes(weights, k * LANES)
                first, second = add_scaled(first, in_bands, of_first[k]), add_scaled(second, in_bands, of_second[k])
            store_lanes(cues.sums[kind], row * LANES, first)
            store_lanes(cues.sums[kind + 1], row * LANES, second)


@summing_kernel
def _follow_level(cues: MixCues, memory: CueMemory) -> None:
    total = _TINY
    for band in range(2, BANDS):  # DC and rumble set no level
        total += cues.sums[MID_POWER, band] + cues.sums[SIDE_POWER, band]
    now = float(log(total))
    before = memory.level if memory.started else now
    alpha = cues.stride_s / (LEVEL_RISE_S if now > before else LEVEL_FALL_S)
    memory.level = max(before + alpha * max(now - before, -float(RANGE) / 2), now - HEADROOM, _LOWEST_LEVEL)


@kernel
def _describe_levels(cues: MixCues, memory: CueMemory, unheard: float32) -> None:
    levels, values, running = cues.levels, cues.values, float32(memory.level)
    rise, fall = float32(cues.stride_s / FLOOR_RISE_S), float32(cues.stride_s / FLOOR_FALL_S)
    for band in range(BANDS):
        levels[band] = log(cues.sums[MID_POWER, band] + unheard)
    if not memory.started:
        copy(levels, memory.floor_level)
        copy(levels, memory.band_level)
    for band in range(BANDS):
        level, floor = levels[band], max(memory.floor_level[band], running - RANGE)
        memory.floor_level[band] = floor + (rise if level > floor else fall) * (level - floor)
        values[LEVEL, band] = float32(0.33) * (level - running) + float32(2.4)
        values[OVER_FLOOR, band] = float32(0.45) * (level - floor) - float32(0.7)
    for band in range(BANDS):
        risen = levels[band] - memory.band_level[band]
        values[RISE, band] = float32(0.7) * risen / np.sqrt(_ONE + float32(0.04) * risen * risen)
    copy(levels, memory.band_level)


@kernel
def _describe_timing(cues: MixCues, unheard: float32) -> None:
    sums, values = cues.sums, cues.values
    for band in range(BANDS):
        power = sums[MID_POWER, band] + unheard
        recent = sums[RECENT_POWER, band] * (_ONE / RECENT_SHARE) + unheard
        values[RECENT, band] = float32(0.7) * log((recent + float32(0.02) * power) / (power + float32(0.02) * recent))
        # The slope of phase over frequency says when in the window the sound came: whether it rises or dies.
        real, imag = sums[SLOPE_REAL, band] / power, sums[SLOPE_IMAG, band] / power
        scale = _TWO / np.sqrt(_ONE + real * real + imag * imag)
        values[TIMING_REAL, band], values[TIMING_IMAG, band] = scale * real, scale * imag


@kernel
def _describe_phases(cues: MixCues, unheard: float32) -> None:
    sums, values = cues.sums, cues.values
    for band in range(BANDS):
        scale = float32(1.5) / (sums[MID_POWER, band] + unheard)
        values[TUNING_REAL, band] = scale * sums[TURN_REAL, band]
        values[TUNING_IMAG, band] = scale * sums[TURN_IMAG, band]
        values[STEADINESS, band] = scale * sums[BEND_REAL, band]
        values[GLIDE, band] = scale * sums[BEND_IMAG, band]


@kernel
def _describe_image(cues: MixCues, memory: CueMemory, unheard: float32) -> None:
    sums, values, image, alpha = cues.sums, cues.values, memory.image, float32(cues.stride_s / IMAGE_S)
    for band in range(BANDS):
        scale = _ONE / (sums[MID_POWER, band] + sums[SIDE_POWER, band] + unheard)
        side = sums[SIDE_POWER, band] * scale
        mid, real, imag = _ONE - side, sums[CROSS_REAL, band] * scale, sums[CROSS_IMAG, band] * scale
        # Least squares: what is left of mid once everything that the side channel predicts is taken out.
        by_real, by_imag = image[1, band] / (image[0, band] + NARROWEST), image[2, band] / (image[0, band] + NARROWEST)
        left = mid - _TWO * (by_real * real + by_imag * imag) + (by_real * by_real + by_imag * by_imag) * side
        values[WIDTH, band] = float32(0.4) * log((side + NARROWEST) / (mid + NARROWEST)) + float32(1.2)
        values[PAN, band] = float32(3) * real
        values[UNEXPLAINED, band] = log((max(left, float32(0)) + float32(0.02)) / (mid + float32(0.02)))
        image[0, band] += alpha * (side - image[0, band])
        image[1, band] += alpha * (real - image[1, band])
        image[2, band] += alpha * (imag - image[2, band])


@kernel
def _describe_narrowing(cues: MixCues, memory: CueMemory) -> None:
    """The side tells how loud the background is just now, so whatever makes a band narrower than usual is voice."""
    widen, narrow, started = float32(cues.stride_s / WIDEN_S), float32(cues.stride_s / NARROW_S), memory.started
    for band in range(BANDS):
        width = cues.values[WIDTH, band]
        usual = memory.usual_width[band] if started else width
        cues.values[OVER_SIDE, band] = float32(1.3) * (usual - width)
        memory.usual_width[band] = usual + (widen if width > usual else narrow) * (width - usual)


@kernel
def hear_mix(cues: MixCues, memory: CueMemory, mid: Complexes, side: Complexes) -> None:
    split(mid[: cues.bands.bins], cues.mid[0], cues.mid[1])
    split(side[: cues.bands.bins], cues.side[0], cues.side[1])
    _multiply_bins(cues)
    _hear_newest(cues)
    _follow_phases(cues, memory)
    _pool_products(cues)
    _follow_level(cues, memory)
    unheard = exp(float32(memory.level) - RANGE)
    _describe_levels(cues, memory, unheard)
    _describe_timing(cues, unheard)
    _describe_phases(cues, unheard)
    _describe_image(cues, memory, unheard)
    _describe_narrowing(cues, memory)
    memory.started = True
