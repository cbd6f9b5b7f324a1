"""The pitch that `f0.csv` reports, and the frames that have one. Offline.

The masks do best with a pitch in every frame that may be sung. A listing of the melody must also say where nobody
sings, so it takes a last look at the voice, with the band known.
"""

import numpy as np

from talkover.dsp.core.spectrogram import TINY, moving_mean
from talkover.dsp.native.records import Floats
from talkover.dsp.vocals.melody import along, distance_to_harmonic_hz, follow, pitch_hz
from talkover.dsp.vocals.salience import GAP_PENALTY, a_weighting, summation_matrix

# All were chosen on MIR-1K clips other than those of the published figures.
A_WEIGHTING_POWER = 0.25  # with the band's bass gone, the low harmonics are the surest
WHITENING_POWER = 0.2  # of the band's mean spectrum: where it plays most, most of it is left in the voice
HARMONIC_DECAY, QUIET_FRAME_SHARE = 0.9, 0.7
HARMONIC_HZ, HARMONIC_SHARE = 17.0, 0.008  # the half width of one, and the share of its frequency that is added
SALIENCE_FRAMES = 5
SALIENCE_WEIGHT, FUNDAMENTAL_WEIGHT, FOREGROUND_WEIGHT = 0.6, 0.2, 0.2
HISS_HZ, HISS_WEIGHT = 3120.0, 0.25
FAINTEST_BAND = 1e-3  # of its mean magnitude
FAINTEST_HARMONICS, FAINTEST_HISS = 1e-4, 1e-5  # of the song's mean power
VOICED_DB = -16.3  # leaves a pitch in 14% of their pauses


def _harmonics_db(salience: Floats, voice: Floats, share: Floats, f0_hz: Floats, hz: Floats) -> Floats:
    """How strong the voice's harmonics are. An instrument's are not in the foreground."""
    harmonics = voice**2 * (distance_to_harmonic_hz(hz, f0_hz) < HARMONIC_HZ + HARMONIC_SHARE * hz)
    sums = [np.sum(harmonics * kept, axis=1) for kept in (hz < 1.5 * f0_hz[:, None], share)]
    salience_db, fundamental_db, foreground_db = 10 * np.log10(np.array([salience**2, *sums]) + FAINTEST_HARMONICS)
    level_db = SALIENCE_WEIGHT * moving_mean(salience_db, SALIENCE_FRAMES)
    level_db += FUNDAMENTAL_WEIGHT * fundamental_db + FOREGROUND_WEIGHT * foreground_db
    return level_db - 0.5 * np.gradient(level_db)  # half a frame later: a note starts sharply, and dies away


def _hiss_db(song: Floats, voice: Floats, f0_hz: Floats, hz: Floats) -> Floats:
    """The voice's treble over the fundamental: high in a consonant."""
    fundamental = song[np.arange(len(song)), np.round(f0_hz / hz[1]).astype(int)]
    treble = np.sum(voice[:, hz > HISS_HZ] ** 2, axis=1)
    return 10 * np.log10((treble + FAINTEST_HISS) / (fundamental**2 + FAINTEST_HISS))


def over_the_backing(song: Floats, share: Floats, backing: Floats) -> Floats:
    """The voice's magnitudes, for a method whose mask is shaped by a pitch, and so would only confirm it."""
    return np.sqrt(song * share * np.maximum(song - backing, 0)) * song / (song + backing + TINY)


def sung_pitch_hz(song: Floats, voice: Floats, backing: Floats, share: Floats, hz: Floats, voiced_db: float) -> Floats:
    """0 where nobody sings. The first three are magnitudes, and `share` is the foreground's."""
    song_rms = np.sqrt(np.mean(song**2 @ np.sqrt(a_weighting(hz))) + TINY)
    song, voice, backing = song / song_rms, voice / song_rms, backing / song_rms
    band_colour = backing.mean(axis=0) / (backing.mean() + TINY) + FAINTEST_BAND
    weighting = a_weighting(hz) ** A_WEIGHTING_POWER / band_colour**WHITENING_POWER
    salience = (voice * weighting) @ summation_matrix(hz, GAP_PENALTY, HARMONIC_DECAY)
    path = follow(salience, QUIET_FRAME_SHARE)
    f0_hz = pitch_hz(salience, path)
    harmonics_db = _harmonics_db(np.maximum(along(salience, path), 0), voice, share, f0_hz, hz)
    return f0_hz * (harmonics_db - HISS_WEIGHT * _hiss_db(song, voice, f0_hz, hz) > voiced_db)
