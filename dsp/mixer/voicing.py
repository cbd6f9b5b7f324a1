"""The constants that give the adaptive mixer its sound. `scripts/tune_mixer.py` searches for them."""

from collections.abc import Mapping

import numpy as np

from talkover.dsp.mixer.levels import BANDS, CENTRES_HZ
from talkover.dsp.records import Doubles, Floats, Record, floats


class Voicing(Record):
    """The need is the clarity that is missing. A band's cover is how much more it hides the voice than others do."""

    music_recent_s: float
    music_slow_s: float
    voice_recent_s: float
    voice_slow_s: float
    most_music_lag_db: float  # of a slow level over a recent one
    most_voice_lag_db: float

    weakest_syllable_db: float  # under the voice's slow level; anything weaker lets the music back
    syllable_knee_db: float
    hold_s: float

    need_left_to_cut_db: float  # the lift meets the rest
    lift_rise_s: float
    lift_fall_s: float

    evening_share: float  # of a syllable's distance from a strong one
    most_evening_db: float
    evening_rise_s: float
    evening_fall_s: float

    cut_db: float
    cut_per_need: float
    cut_per_cover: float
    most_spare_db: float
    most_cover_db: float
    cut_per_swell: float  # of the music's rise over its slow level

    cut_curve: Floats = floats(BANDS)
    consonant_curve: Floats = floats(BANDS)
    presence_db: Floats = floats(BANDS)


TUNED = {
    "music_recent_s": 0.2,
    "music_slow_s": 1.0,
    "voice_recent_s": 0.3,
    "voice_slow_s": 1.5,
    "most_music_lag_db": 15.0,
    "most_voice_lag_db": 5.0,
    "weakest_syllable_db": 26.0,
    "syllable_knee_db": 8.0,
    "hold_s": 0.12,
    "need_left_to_cut_db": 12.0,
    "lift_rise_s": 0.3,
    "lift_fall_s": 0.3,
    "evening_share": 0.15,
    "most_evening_db": 2.0,
    "evening_rise_s": 0.1,
    "evening_fall_s": 0.1,
    "cut_db": 11.0,
    "cut_per_need": 0.6,
    "cut_per_cover": 0.3,
    "most_spare_db": 10.0,
    "most_cover_db": 10.0,
    "cut_per_swell": 0.1,
}

# By frequency in hertz.
CUT_CURVE = {50: 0.0, 105: 0.2, 170: 0.7, 300: 1.0, 600: 1.0, 1200: 1.0, 2400: 1.0, 3800: 1.0, 5600: 0.2, 9000: 0.0}
CONSONANT_CURVE = {2600: 0.0, 4000: 1.0, 9000: 1.0, 14000: 0.3}
PRESENCE_DB = {100: 0.0, 250: -1.0, 600: -1.0, 1500: 1.0, 3500: 1.5, 7000: 0.0}


def at_bands(curve: Mapping[int, float]) -> Doubles:
    return np.interp(np.log(CENTRES_HZ), np.log(list(curve)), list(curve.values()))


def set_up_voicing(voicing: Voicing) -> None:
    for name, value in TUNED.items():
        setattr(voicing, name, value)
    voicing.cut_curve[:] = at_bands(CUT_CURVE)
    voicing.consonant_curve[:] = at_bands(CONSONANT_CURVE)
    voicing.presence_db[:] = at_bands(PRESENCE_DB)
