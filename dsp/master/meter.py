"""Loudness and true peak of the output, by ITU-R BS.1770 and EBU Tech 3341. Audio thread."""

import math

from talkover.dsp.core.geometry import MAX_HOP, Geometry
from talkover.dsp.core.hop import Hop
from talkover.dsp.core.loudness import LUFS_OF_UNIT_POWER, KWeighting, set_up_k_weighting, weighted_energy
from talkover.dsp.master.true_peak import MOST_OVERSHOOT, TAPS, Oversampler, raise_to_true_peaks
from talkover.dsp.native.fastmath import copy, peak_of
from talkover.dsp.native.kernels import kernel, summing_kernel
from talkover.dsp.native.lanes import LANES
from talkover.dsp.native.records import Doubles, Floats, Record, doubles, floats

BLOCK_S = 0.1
MOMENTARY_BLOCKS, SHORT_TERM_BLOCKS = 4, 30
ABSOLUTE_GATE_LUFS, RELATIVE_GATE = -70.0, 0.1

# A histogram of the momentary loudness stands in for its whole past, so a show may be of any length.
CLASS_LU, CLASSES = 0.1, 800


class LoudnessMeter(Record):
    resets: int  # the last count seen in the controls
    block_samples: int
    samples: int  # of the running block
    energy: float
    blocks: int
    weighting: KWeighting
    block_powers: Doubles = doubles(SHORT_TERM_BLOCKS)  # a ring
    class_counts: Doubles = doubles(CLASSES)
    class_powers: Doubles = doubles(CLASSES)  # summed
    oversampler: Oversampler
    output: Floats = floats(2, TAPS + MAX_HOP + LANES)  # the end of the last hop, then the running one
    peaks: Floats = floats(MAX_HOP)


def set_up_loudness_meter(meter: LoudnessMeter, geometry: Geometry) -> None:
    meter.block_samples = round(BLOCK_S * geometry.rate_hz)
    set_up_k_weighting(meter.weighting, geometry)


@kernel
def take_output(meter: LoudnessMeter, position: int, left: Floats, right: Floats) -> None:
    copy(left, meter.output[0, TAPS + position :])
    copy(right, meter.output[1, TAPS + position :])


@kernel
def _class_of(power: float) -> int:
    """Negative under the absolute gate."""
    lufs = LUFS_OF_UNIT_POWER + 10 * math.log10(power + 1e-30)
    return min(math.floor((lufs - ABSOLUTE_GATE_LUFS) / CLASS_LU), CLASSES - 1)


@summing_kernel
def _mean_from(meter: LoudnessMeter, first_class: int) -> float:
    counts, powers = meter.class_counts[first_class:], meter.class_powers[first_class:]
    count = power = 0.0
    for index in range(len(counts)):
        count, power = count + counts[index], power + powers[index]
    return power / max(count, 1.0)


@kernel
def _mean_of_last(meter: LoudnessMeter, blocks: int) -> float:
    total = 0.0
    for back in range(1, blocks + 1):
        total += meter.block_powers[(meter.blocks - back) % SHORT_TERM_BLOCKS]
    return total / blocks


@kernel
def _finish_block(meter: LoudnessMeter, hop: Hop) -> None:
    meter.block_powers[meter.blocks % SHORT_TERM_BLOCKS] = meter.energy / meter.block_samples
    meter.blocks, meter.energy, meter.samples = meter.blocks + 1, 0.0, 0
    hop.meters.short_term_power = _mean_of_last(meter, SHORT_TERM_BLOCKS)
    momentary = _mean_of_last(meter, MOMENTARY_BLOCKS)
    found = _class_of(momentary)
    if meter.blocks < MOMENTARY_BLOCKS or found < 0:
        return
    meter.class_counts[found] += 1
    meter.class_powers[found] += momentary
    relative_gate = _class_of(RELATIVE_GATE * _mean_from(meter, 0))
    hop.meters.integrated_power = _mean_from(meter, max(relative_gate, 0))


@kernel
def _measure_true_peak(meter: LoudnessMeter, hop: Hop, channel: int) -> None:
    output, peaks = meter.output[channel], meter.peaks[: hop.geometry.hop]
    sample_peak = float(peak_of(output[: TAPS + len(peaks)]))
    if MOST_OVERSHOOT * sample_peak > hop.meters.true_peak:
        peaks[:] = 0
        raise_to_true_peaks(meter.oversampler, output, TAPS, peaks)
        hop.meters.true_peak = max(hop.meters.true_peak, sample_peak, float(peak_of(peaks)))


@kernel
def measure_output(meter: LoudnessMeter, hop: Hop) -> None:
    """At the end of each hop."""
    if meter.resets != hop.controls.loudness_resets:
        meter.resets = hop.controls.loudness_resets
        meter.class_counts[:] = meter.class_powers[:] = 0
        hop.meters.integrated_power = hop.meters.true_peak = 0.0
    start, end = TAPS, TAPS + hop.geometry.hop
    while start < end:
        count = min(end - start, meter.block_samples - meter.samples)
        for channel in range(2):
            meter.energy += weighted_energy(meter.weighting, channel, meter.output[channel, start : start + count])
        start, meter.samples = start + count, meter.samples + count
        if meter.samples == meter.block_samples:
            _finish_block(meter, hop)
    for channel in range(2):
        _measure_true_peak(meter, hop, channel)
        copy(meter.output[channel, end - TAPS : end], meter.output[channel])
