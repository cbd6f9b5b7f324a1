"""A made-up singer over the demo's music, for the benchmark and tests."""

import numpy as np

from talkover.dsp.native.records import Doubles, Floats
from talkover.tools.demo.bed import bed

LEVEL_DB = -24.0
NOTE_S, GLIDE_S = 0.45, 0.06
TUNE = (57, 60, 64, 62, 65, 59, None, None, 67, 64, 61, 58, 63, None)  # MIDI notes and rests
VIBRATO_HZ, VIBRATO_SEMITONES = 5.5, 0.3
FORMANTS_HZ, FORMANT_WIDTH_HZ = (600, 1200, 2800), 250
HARMONICS = 16


def singer(rate_hz: int, frames: int) -> tuple[Floats, Doubles]:
    """A mono voice, and its pitch at each sample: 0 in the rests."""
    seconds = np.arange(frames) / rate_hz
    notes = np.repeat(np.resize(np.array(TUNE, float), int(frames / rate_hz / NOTE_S) + 1), 2)
    corners_s = NOTE_S * (np.arange(len(notes)) // 2) + np.resize([GLIDE_S, NOTE_S], len(notes))
    sung = np.isfinite(notes)
    gate = np.interp(seconds, corners_s, sung)
    vibrato = VIBRATO_SEMITONES * np.sin(2 * np.pi * VIBRATO_HZ * seconds)
    f0_hz = 440 * 2 ** ((np.interp(seconds, corners_s[sung], notes[sung]) + vibrato - 69) / 12)
    phase, voice = 2 * np.pi * np.cumsum(f0_hz) / rate_hz, np.zeros(frames)
    for harmonic in range(1, HARMONICS + 1):
        hz = harmonic * f0_hz
        vowel = 0.3 + sum(1 / (1 + ((hz - formant_hz) / FORMANT_WIDTH_HZ) ** 2) for formant_hz in FORMANTS_HZ)
        voice += gate * (hz < rate_hz / 2) * vowel / harmonic * np.sin(harmonic * phase)
    return (voice * 10 ** (LEVEL_DB / 20) / voice.std()).astype(np.float32), f0_hz * (gate > 0.5)


def song(rate_hz: int, seconds: float) -> tuple[Floats, Floats]:
    """The centred singer and the band, equally loud, each as (frames, 2)."""
    frames = round(seconds * rate_hz)
    return np.repeat(singer(rate_hz, frames)[0][:, None], 2, axis=1), bed(rate_hz, frames, LEVEL_DB)
