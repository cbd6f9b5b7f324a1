"""The constants that give the adaptive mixer its sound. `scripts/tune_mixer.py` searches near them."""

from collections.abc import Mapping

import numpy as np

from talkover.dsp.mixer.levels import BANDS, CENTRES_HZ
from talkover.dsp.native.records import Doubles, Floats, Record, floats


class Voicing(Record):
    """The need is the clarity that is missing. A band's cover is how much more it hides the voice than others do."""

    music_recent_s: float
    music_slow_s: float
    voice_recent_s: float
    voice_slow_s: float
    most_music_lag_db: float  # of a slow level over a recent one
    most_voice_lag_db: float

    lift_threshold_db: float  # the cut makes up this much of the need, and the lift all that is over it
    crest_db: float  # a voice's peaks over its slow level
    peak_margin_db: float  # its next peak over the highest so far
    peak_rise_db_per_s: float  # a loud syllable lasts long enough to be remembered, and a pop does not
    peak_fall_db_per_s: float  # while it speaks
    lift_rise_s: float
    lift_fall_s: float

    compressor_slope: float  # of a syllable's distance from a strong one
    compressor_range_db: float
    compressor_slack_db: float  # how far it may go beyond the room for peaks; under 0, it stays short of that
    compressor_release_s: float
    compressor_attack_s: float

    presence_per_cover: float

    ease_s: float
    cut_db: float
    cut_per_need: float
    cut_per_cover: float
    most_spare_db: float
    most_cover_db: float

    cut_curve: Floats = floats(BANDS)
    extra_curve: Floats = floats(BANDS)  # dB of cut for each dB of clarity over the usual
    consonant_curve: Floats = floats(BANDS)
    presence_db: Floats = floats(BANDS)


TUNED = {
    "music_recent_s": 0.3,
    "music_slow_s": 2.1,
    "voice_recent_s": 0.15,
    "voice_slow_s": 2.8,
    "most_music_lag_db": 20.0,
    "most_voice_lag_db": 3.5,
    "lift_threshold_db": 14.5,
    "crest_db": 14.5,
    "peak_margin_db": 0.5,
    "peak_rise_db_per_s": 250.0,
    "peak_fall_db_per_s": 0.25,
    "lift_rise_s": 0.35,
    "lift_fall_s": 0.4,
    "compressor_slope": 0.42,
    "compressor_range_db": 3.5,
    "compressor_slack_db": -1.0,
    "compressor_release_s": 0.08,
    "compressor_attack_s": 0.026,
    "presence_per_cover": 0.32,
    "ease_s": 3.0,
    "cut_db": 9.0,
    "cut_per_need": 0.8,
    "cut_per_cover": 0.26,
    "most_spare_db": 8.0,
    "most_cover_db": 8.0,
}

# By frequency in hertz.
CUT_CURVE = {
    105: 0.0,
    170: 1.15,
    300: 1.0,
    600: 0.84,
    1200: 0.92,
    2400: 0.96,
    3800: 0.88,
    5600: 0.48,
    9000: 0.24,
    14000: 0.06,
}
EXTRA_CURVE = {50: 0.0, 105: 0.2, 170: 1.5, 300: 1.2, 1200: 1.2, 3800: 1.3, 5600: 0.5, 9000: 0.0}
CONSONANT_CURVE = {2600: 0.0, 4000: 1.0, 9000: 1.0, 14000: 0.3}
PRESENCE_DB = {100: 1.0, 250: -0.3, 600: -0.7, 1500: 0.1, 3500: 1.4, 7000: -1.7}


def at_bands(curve: Mapping[int, float]) -> Doubles:
    return np.interp(np.log(CENTRES_HZ), np.log(list(curve)), list(curve.values()))


def set_up_voicing(voicing: Voicing) -> None:
    for name, value in TUNED.items():
        setattr(voicing, name, value)
    voicing.cut_curve[:] = at_bands(CUT_CURVE)
    voicing.extra_curve[:] = at_bands(EXTRA_CURVE)
    voicing.consonant_curve[:] = at_bands(CONSONANT_CURVE)
    voicing.presence_db[:] = at_bands(PRESENCE_DB)
