"""What the singer's network hears: the cues of a mix, and six more for each band from the tracker. Audio thread.

The tracker's window is four times as long, and it remembers the band for seconds. So it knows what the short spectrum
cannot show: which partials hold still, which have been heard before, and which belong to one pitch. Its cues end at
4.5 kHz, and are zero above.
"""

import math

from numpy import float32

from talkover.dsp.core.bands import Bands, pool, set_up_bands
from talkover.dsp.core.geometry import Geometry
from talkover.dsp.learned.cues import BANDS, CENTRES_HZ, MID_POWER, RANGE, CueMemory, MixCues, hear_mix, set_up_mix_cues
from talkover.dsp.learned.cues import CUES as MIX_CUES
from talkover.dsp.learned.network import show_cues
from talkover.dsp.native.fastmath import cos_sin, exp, log
from talkover.dsp.native.kernels import kernel
from talkover.dsp.native.records import Complexes, Floats, Record, allocate, floats
from talkover.dsp.vocals.live.fine_spectrum import FINE_BINS, FINENESS
from talkover.dsp.vocals.live.tracker import Tracker

# Each is first a sum of power over a band. The last row holds the whole power until it is needed for a cue.
SUNG, FOREGROUND, WAVERING, ON_HARMONICS, BACKING, COMB = range(6)
FINE_POWER = COMB
TRACKED_CUES = 6
CUES = MIX_CUES + TRACKED_CUES
TRACKED_BANDS = int((CENTRES_HZ < 4200).sum())  # those that lie wholly in the fine spectrum

_ONE, _TWO = float32(1), float32(2)


class SongCues(Record):
    mix: MixCues
    fine_bands: Bands
    by_bin: Floats = floats(TRACKED_CUES, FINE_BINS)
    values: Floats = floats(TRACKED_CUES, BANDS)


def set_up_song_cues(cues: SongCues, geometry: Geometry) -> None:
    set_up_mix_cues(cues.mix, geometry)
    fine = allocate(Geometry)
    fine.bins, fine.bin_hz = FINE_BINS, geometry.bin_hz / FINENESS
    set_up_bands(cues.fine_bands, CENTRES_HZ, fine)


@kernel
def _weigh_bins(cues: SongCues, tracker: Tracker, radians_per_hz: float32) -> None:
    fine, by_bin, backing = tracker.fine, cues.by_bin, tracker.backing.magnitudes
    for k in range(FINE_BINS):
        power = fine.mid[k] * fine.mid[k]
        by_bin[FINE_POWER, k] = power
        by_bin[SUNG, k] = power * tracker.voice_share[k]
        by_bin[FOREGROUND, k] = tracker.foreground[k] * tracker.foreground[k]
        by_bin[WAVERING, k] = power * fine.wavering[k]
        by_bin[ON_HARMONICS, k] = power * cos_sin(radians_per_hz * fine.hz[k])[0]
        by_bin[BACKING, k] = backing[k] * backing[k]


@kernel
def _describe_tracking(cues: SongCues, tracker: Tracker, radians_per_hz: float32, unheard: float32) -> None:
    values, singing = cues.values, float32(0.3 + tracker.pitch.singing)
    for band in range(TRACKED_BANDS):
        scale = _ONE / (values[FINE_POWER, band] + unheard)
        values[SUNG, band] = float32(3) * math.sqrt(scale * values[SUNG, band]) - float32(0.7)
        values[FOREGROUND, band] = float32(4) * math.sqrt(scale * values[FOREGROUND, band]) - _ONE
        values[WAVERING, band] = float32(4) * scale * values[WAVERING, band] - float32(2.7)
        values[ON_HARMONICS, band] *= _TWO * scale
        known, now = values[BACKING, band] + unheard, cues.mix.sums[MID_POWER, band] + unheard
        values[BACKING, band] = float32(0.6) * log((known + float32(0.01) * now) / (now + float32(0.01) * known))
        values[COMB, band] = singing * cos_sin(radians_per_hz * float32(CENTRES_HZ[band]))[0]
    values[:, TRACKED_BANDS:] = 0


@kernel
def describe_song(
    cues: SongCues, memory: CueMemory, tracker: Tracker, mid: Complexes, side: Complexes, by_band: Floats
) -> None:
    """Fill a network's `by_band`."""
    hear_mix(cues.mix, memory, mid, side)
    radians_per_hz = float32(2 * math.pi / tracker.pitch.f0_hz)
    _weigh_bins(cues, tracker, radians_per_hz)
    for kind in range(TRACKED_CUES):
        pool(cues.fine_bands, cues.by_bin[kind], cues.values[kind])
    _describe_tracking(cues, tracker, radians_per_hz, exp(float32(memory.level) - RANGE))
    show_cues(by_band, cues.mix.values, 0)
    show_cues(by_band, cues.values, MIX_CUES)
