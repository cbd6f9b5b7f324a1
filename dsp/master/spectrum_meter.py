"""Levels and masks in bands, for the page's spectrum. It changes no sound. Audio thread."""

from numpy import float32

from talkover.dsp.core.bands import Bands, erb_spaced_hz, pool, set_up_bands
from talkover.dsp.core.controls import fader_gain
from talkover.dsp.core.geometry import MAX_BINS, Geometry, one_pole_alpha
from talkover.dsp.core.hop import MIC, MID, SIDE, Hop, Node
from talkover.dsp.core.meters import MUSIC, MUSIC_LEFT, SPECTRUM_BANDS, SPECTRUM_CURVES, VOICE
from talkover.dsp.native.kernels import entry, kernel
from talkover.dsp.native.records import Floats, Record, floats

CENTRES_HZ = erb_spaced_hz(40, 18000, SPECTRUM_BANDS)
MEMORY_S = 0.07


class SpectrumMeter(Record):
    bands: Bands
    per_bin: Floats = floats(SPECTRUM_CURVES, MAX_BINS)
    per_band: Floats = floats(SPECTRUM_BANDS)


def set_up_spectrum_meter(meter: SpectrumMeter, geometry: Geometry) -> None:
    set_up_bands(meter.bands, CENTRES_HZ, geometry)


@kernel
def _apply_gains(meter: SpectrumMeter, hop: Hop) -> None:
    controls, power, per_bin = hop.controls, hop.power, meter.per_bin
    music_gain = float32(fader_gain(controls.in_gain) ** 2)
    voice_gain = float32(0.0 if hop.voice_muted else fader_gain(hop.voice_fader_db) ** 2)
    wet, dry = float32(1 - controls.out_bypass), float32(controls.out_bypass)
    lifted = wet * float32(fader_gain(hop.voice.gain_db) ** 2)
    mid, side, mic = hop.mask[MID], hop.mask[SIDE], hop.mask[MIC]
    for k in range(hop.geometry.bins):
        per_bin[MUSIC, k] = music_gain * (power[MID, k] + power[SIDE, k])
        masked = power[MID, k] * mid[k] * mid[k] + power[SIDE, k] * side[k] * side[k]
        per_bin[MUSIC_LEFT, k] = dry * per_bin[MUSIC, k] + wet * music_gain * masked
        per_bin[VOICE, k] = voice_gain * power[MIC, k] * (dry + lifted * mic[k] * mic[k])


@entry
def follow_spectrum(meter: SpectrumMeter, hop: Hop) -> None:
    if not hop.controls.spectrum_watched:
        return
    _apply_gains(meter, hop)
    alpha, power = one_pole_alpha(hop.geometry, MEMORY_S), hop.meters.spectrum
    for curve in range(SPECTRUM_CURVES):
        pool(meter.bands, meter.per_bin[curve], meter.per_band)
        for band in range(SPECTRUM_BANDS):
            power[curve, band] += alpha * (meter.per_band[band] - power[curve, band])


@entry
def is_watched(_meter: SpectrumMeter, hop: Hop) -> int:
    return hop.controls.spectrum_watched


SPECTRUM_METER = Node(SpectrumMeter, set_up_spectrum_meter, (follow_spectrum,), needs_programme=is_watched)
