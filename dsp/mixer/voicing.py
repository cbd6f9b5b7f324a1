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

    presence_per_cover: float

    cut_db: float
    cut_per_need: float
    cut_per_cover: float
    most_spare_db: float
    most_cover_db: float

    cut_curve: Floats = floats(BANDS)
    consonant_curve: Floats = floats(BANDS)
    presence_db: Floats = floats(BANDS)


TUNED = {
    "music_recent_s": 0.15,
    "music_slow_s": 2.3,
    "voice_recent_s": 0.18,
    "voice_slow_s": 2.5,
    "most_music_lag_db": 12.0,
    "most_voice_lag_db": 4.2,
    "weakest_syllable_db": 26.5,
    "syllable_knee_db": 5.9,
    "hold_s": 0.25,
    "need_left_to_cut_db": 14.0,
    "lift_rise_s": 0.22,
    "lift_fall_s": 0.37,
    "evening_share": 0.3,
    "most_evening_db": 2.3,
    "evening_rise_s": 0.23,
    "evening_fall_s": 0.025,
    "presence_per_cover": 0.1,
    "cut_db": 11.5,
    "cut_per_need": 0.64,
    "cut_per_cover": 0.13,
    "most_spare_db": 8.1,
    "most_cover_db": 3.0,
}

# By frequency in hertz.
CUT_CURVE = {
    50: 0.0,
    105: 0.05,
    170: 0.92,
    300: 0.98,
    600: 0.85,
    1200: 0.82,
    2400: 0.85,
    3800: 0.85,
    5600: 0.15,
    9000: 0.0,
}
CONSONANT_CURVE = {2600: 0.0, 4000: 1.0, 9000: 1.0, 14000: 0.3}
PRESENCE_DB = {100: 0.9, 250: 0.6, 600: -0.1, 1500: 0.5, 3500: 0.9, 7000: -0.7}


def at_bands(curve: Mapping[int, float]) -> Doubles:
    return np.interp(np.log(CENTRES_HZ), np.log(list(curve)), list(curve.values()))


def set_up_voicing(voicing: Voicing) -> None:
    for name, value in TUNED.items():
        setattr(voicing, name, value)
    voicing.cut_curve[:] = at_bands(CUT_CURVE)
    voicing.consonant_curve[:] = at_bands(CONSONANT_CURVE)
    voicing.presence_db[:] = at_bands(PRESENCE_DB)
