"""How loud the music and the voice are, by BS.1770's weighting of their spectra. Audio thread."""

from numpy import float32

from talkover.dsp.core.bands import Bands, erb_spaced_hz, pool, set_up_bands
from talkover.dsp.core.geometry import MAX_BINS, Geometry, one_pole_alpha
from talkover.dsp.core.hop import MIC, Hop
from talkover.dsp.core.loudness import LUFS_OF_UNIT_POWER, k_weights_at
from talkover.dsp.native.fastmath import peak_of, power_db
from talkover.dsp.native.kernels import kernel
from talkover.dsp.native.records import Floats, Record, floats

BANDS = 23
CENTRES_HZ = erb_spaced_hz(50, 14000, BANDS)
WEIGHTS = 2 * k_weights_at(CENTRES_HZ).astype(float32)  # mid, side and a centred voice each sound in two channels


class BandMeter(Record):
    bands: Bands
    per_bin: Floats = floats(MAX_BINS)


def set_up_band_meter(meter: BandMeter, geometry: Geometry) -> None:
    set_up_bands(meter.bands, CENTRES_HZ, geometry)


@kernel
def measure_bands(meter: BandMeter, hop: Hop, bus: int, power: Floats) -> None:
    """As the earlier nodes have left the bus, and before its fader."""
    mask = hop.mask[bus]
    for k in range(hop.geometry.bins):
        meter.per_bin[k] = hop.power[bus, k] * mask[k] * mask[k]
    pool(meter.bands, meter.per_bin, power)


@kernel
def weighted_power(power: Floats) -> float:
    total = 0.0
    for band in range(BANDS):
        total += WEIGHTS[band] * power[band]
    return total


@kernel
def lufs(weighted: float) -> float:
    return LUFS_OF_UNIT_POWER + float(power_db(weighted))


@kernel
def mean_alpha(geometry: Geometry, memory_s: float, heard_s: float) -> float:
    """For a mean that is the plain average of all that was heard, until there is more than it can remember."""
    return max(one_pole_alpha(geometry, memory_s), geometry.hop_s / heard_s)


@kernel
def _voice_raised_db(hop: Hop) -> float:
    """The most that the masks so far raise any part of the voice."""
    return max(2.0 * float(power_db(float(peak_of(hop.mask[MIC, : hop.geometry.bins])))), 0.0)


@kernel
def room_left_db(hop: Hop) -> float:
    """How much further the voice may be raised before the room rings."""
    return max(hop.stable_gain_db - _voice_raised_db(hop), 0.0)
