"""K-weighted energy and true peak of one channel of a file, block by block. Never on air."""

from talkover.dsp.core.geometry import MAX_HOP, Geometry
from talkover.dsp.core.loudness import KWeighting, set_up_k_weighting, weighted_energy
from talkover.dsp.master.true_peak import TAPS, Oversampler, raise_to_true_peaks
from talkover.dsp.native.fastmath import copy, peak_of
from talkover.dsp.native.kernels import entry, kernel
from talkover.dsp.native.lanes import LANES
from talkover.dsp.native.machine import flush_denormals, samples_at, set_float_mode
from talkover.dsp.native.records import Floats, Record, floats

NEAR_HIGHEST = 0.6  # in a block with lower samples, what lies between them sets no record and is not looked for


class ChannelMeter(Record):
    weighting: KWeighting
    oversampler: Oversampler
    highest: float  # sample so far
    recent: Floats = floats(TAPS + MAX_HOP + LANES)  # the end of the last part, then the running one
    peaks: Floats = floats(MAX_HOP)


def set_up_channel_meter(meter: ChannelMeter, geometry: Geometry) -> None:
    set_up_k_weighting(meter.weighting, geometry)


@kernel
def _true_peak(meter: ChannelMeter, samples: Floats) -> float:
    peak = float(peak_of(samples))
    meter.highest = max(meter.highest, peak)
    if peak < NEAR_HIGHEST * meter.highest:
        copy(samples[len(samples) - TAPS :], meter.recent)
        return peak
    for start in range(0, len(samples), MAX_HOP):
        part = samples[start : start + MAX_HOP]
        peaks = meter.peaks[: len(part)]
        copy(part, meter.recent[TAPS:])
        peaks[:] = 0
        raise_to_true_peaks(meter.oversampler, meter.recent, TAPS, peaks)
        peak = max(peak, float(peak_of(peaks)))
        for n in range(TAPS):
            meter.recent[n] = meter.recent[len(part) + n]
    return peak


@entry
def measure_blocks(meter: ChannelMeter, address: int, blocks: int, block_samples: int, results: int) -> None:
    """`results` is the address of two rows of floats: each block's mean power, and its true peak."""
    mode = flush_denormals()
    samples, levels = samples_at(address, blocks * block_samples), samples_at(results, 2 * blocks)
    for index in range(blocks):
        block = samples[index * block_samples : (index + 1) * block_samples]
        levels[index] = weighted_energy(meter.weighting, 0, block) / block_samples
        levels[blocks + index] = _true_peak(meter, block)
    set_float_mode(mode)
