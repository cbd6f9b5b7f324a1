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
FAINTEST, FAINTEST_BAND = 1e-4, 1e-3  # of the song's mean power, and of the band's mean magnitude
VOICED_DB = -21.75  # the lowest that left a pitch in under 15% of their pauses


def _voicing_db(salience: Floats, harmonics: Floats, fundamental: Floats, share: Floats, song_power: float) -> Floats:
    """A consonant has no fundamental, and an instrument's harmonics are not in the foreground."""
    powers = np.array([np.maximum(salience, 0) ** 2, fundamental.sum(axis=1), np.sum(harmonics * share, axis=1)])
    salience_db, fundamental_db, foreground_db = 10 * np.log10(powers / song_power + FAINTEST)
    voicing_db = SALIENCE_WEIGHT * moving_mean(salience_db, SALIENCE_FRAMES)
    voicing_db += FUNDAMENTAL_WEIGHT * fundamental_db + FOREGROUND_WEIGHT * foreground_db
    return voicing_db - 0.5 * np.gradient(voicing_db)  # half a frame later: a note starts sharply, and dies away


def sung_pitch_hz(song: Floats, share: Floats, backing: Floats, hz: Floats) -> Floats:
    """0 where nobody sings. `song` and `backing` are magnitudes, and `share` is the foreground's."""
    voice = np.sqrt(song * share * np.maximum(song - backing, 0)) * song / (song + backing + TINY)
    band_colour = backing.mean(axis=0) / (backing.mean() + TINY) + FAINTEST_BAND
    weighting = a_weighting(hz) ** A_WEIGHTING_POWER / band_colour**WHITENING_POWER
    salience = (voice * weighting) @ summation_matrix(hz, GAP_PENALTY, HARMONIC_DECAY)
    path = follow(salience, QUIET_FRAME_SHARE)
    f0_hz = pitch_hz(salience, path)
    harmonics = voice**2 * (distance_to_harmonic_hz(hz, f0_hz) < HARMONIC_HZ + HARMONIC_SHARE * hz)
    fundamental = harmonics * (hz < 1.5 * f0_hz[:, None])
    song_power = float(np.mean(song**2 @ np.sqrt(a_weighting(hz)))) + TINY
    return f0_hz * (_voicing_db(along(salience, path), harmonics, fundamental, share, song_power) > VOICED_DB)
