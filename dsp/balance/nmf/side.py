"""What the side channel tells the NMF method, which expects the voice near the centre. Audio thread."""

from numpy import float32

from talkover.dsp.balance.nmf.mel import BANDS, TINY, band_magnitudes
from talkover.dsp.balance.steering import Mix
from talkover.dsp.core.bands import Bands, pool, spread
from talkover.dsp.core.geometry import MAX_BINS, one_pole_alpha
from talkover.dsp.core.hop import MID, SIDE
from talkover.dsp.native.kernels import kernel
from talkover.dsp.native.records import Floats, Record, floats

THRESHOLD = float32(0.1)  # of the mid: less is a codec's noise, or channels that are not quite matched
MOST_MID_PER_SIDE = float32(2.3)
SHOWN_SHARE = float32(1.15)
COHERENCE_S = 0.05


class Side(Record):
    magnitudes: Floats = floats(BANDS)
    background: Floats = floats(BANDS)  # its mean while nobody speaks
    shown: Floats = floats(BANDS)  # the background that it shows to be in the mid

    mid_power: Floats = floats(BANDS)
    side_power: Floats = floats(BANDS)
    cross_power: Floats = floats(BANDS)
    per_band: Floats = floats(BANDS)
    per_bin: Floats = floats(MAX_BINS)


@kernel
def show_background(side: Side, bands: Bands, mix: Mix, mid: Floats, mid_background: Floats) -> None:
    """The side, scaled in each band by how wide this background has been so far."""
    band_magnitudes(bands, mix.power[SIDE], side.magnitudes)
    for band in range(BANDS):
        mid_per_side = min(mid_background[band] / (side.background[band] + TINY), MOST_MID_PER_SIDE)
        side.shown[band] = SHOWN_SHARE * mid_per_side * max(side.magnitudes[band] - THRESHOLD * mid[band], float32(0))


@kernel
def share_side(side: Side, bands: Bands, mix: Mix, mid: Floats, voice_share: Floats) -> None:
    """The side is background, except as far as it repeats the mid: that is one panned sound, which must not move."""
    mids, sides, step = mix.spectrum[MID], mix.spectrum[SIDE], float32(one_pole_alpha(mix.geometry, COHERENCE_S))
    for k in range(bands.bins):
        side.per_bin[k] = mids[k].real * sides[k].real + mids[k].imag * sides[k].imag
    pool(bands, side.per_bin, side.per_band)
    for band in range(BANDS):
        side.mid_power[band] += step * (mid[band] * mid[band] - side.mid_power[band])
        side.side_power[band] += step * (side.magnitudes[band] * side.magnitudes[band] - side.side_power[band])
        side.cross_power[band] += step * (side.per_band[band] - side.cross_power[band])
        cross = side.cross_power[band]
        coherence = cross / (side.mid_power[band] + TINY * TINY) * (cross / (side.side_power[band] + TINY * TINY))
        side.per_band[band] = min(coherence, float32(1))
    spread(bands, side.per_band, side.per_bin)
    for k in range(bands.bins):
        voice_share[SIDE, k] = voice_share[MID, k] * side.per_bin[k]
