"""The voice's equaliser under music. Audio thread.

It moves a little of the voice's loudness from its body to where its consonants are, and to where this song covers this
voice most. Both spectra are means over seconds, so the curve stands still to the ear.
"""

import numpy as np
from numpy import float32

from talkover.dsp.core.geometry import Geometry
from talkover.dsp.mixer.levels import BANDS, CENTRES_HZ, mean_alpha
from talkover.dsp.native.fastmath import clamp, power_db
from talkover.dsp.native.kernels import kernel
from talkover.dsp.native.records import Floats, Record, floats


def _curve(points: dict[int, float]) -> Floats:
    return np.interp(np.log(CENTRES_HZ), np.log(list(points)), list(points.values())).astype(float32)


PRESENCE_DB = _curve({600: -0.8, 2000: 2.2, 5000: 2.2, 10000: 0})
SPEECH_RANGE = _curve({120: 0, 250: 1, 4500: 1, 8000: 0})
SHARES_OF_RANGE = SPEECH_RANGE / SPEECH_RANGE.sum()
DB_PER_DB_OF_COVER, MOST_FOR_COVER_DB = 0.3, 3.0
MOST_BOOST_DB = 3.5  # more makes a dull voice spiky
MEMORY_S, LEARNING_S = 3.0, 1.0


class Presence(Record):
    voice_power: Floats = floats(BANDS)
    cover_db: Floats = floats(BANDS)
    gains_db: Floats = floats(BANDS)


@kernel
def plan_presence(presence: Presence, geometry: Geometry, voice: Floats, music: Floats, heard_s: float) -> None:
    """In a hop of speech, from its power in each band and the music's mean. The voice has been heard for `heard_s`."""
    alpha, cover_db, mean_db = float32(mean_alpha(geometry, MEMORY_S, heard_s)), presence.cover_db, 0.0
    for band in range(BANDS):
        presence.voice_power[band] += (voice[band] - presence.voice_power[band]) * alpha
        cover_db[band] = power_db(music[band]) - power_db(presence.voice_power[band])
    for band in range(BANDS):
        mean_db += SHARES_OF_RANGE[band] * cover_db[band]
    share = DB_PER_DB_OF_COVER * min(heard_s / LEARNING_S, 1.0)
    for band in range(BANDS):
        near_db = (cover_db[max(band - 1, 0)] + cover_db[band] + cover_db[min(band + 1, BANDS - 1)]) / 3
        for_cover_db = clamp(share * (near_db - mean_db), -MOST_FOR_COVER_DB, MOST_FOR_COVER_DB)
        presence.gains_db[band] = min(PRESENCE_DB[band] + SPEECH_RANGE[band] * for_cover_db, MOST_BOOST_DB)
