"""The constants that give the adaptive mixer its sound."""

import numpy as np

from talkover.dsp.mixer.levels import BANDS, CENTRES_HZ
from talkover.dsp.records import Doubles, Floats, Record, floats


class Voicing(Record):
    music_recent_s: float
    music_slow_s: float
    voice_recent_s: float
    voice_slow_s: float
    weakest_syllable_db: float
    syllable_knee_db: float
    hold_s: float
    lift_share: float
    need_left_to_cut_db: float
    lift_rise_s: float
    lift_fall_s: float
    cut_db: float
    cut_per_need: float
    cut_per_cover: float
    most_spare_db: float
    most_cover_db: float
    cut_per_swell: float
    cut_curve: Floats = floats(BANDS)
    consonant_curve: Floats = floats(BANDS)
    presence_db: Floats = floats(BANDS)


def curve(points: dict[float, float]) -> Doubles:
    return np.interp(np.log(CENTRES_HZ), np.log(list(points)), list(points.values()))


def set_up_voicing(v: Voicing) -> None:
    v.music_recent_s, v.music_slow_s, v.voice_recent_s, v.voice_slow_s = 0.2, 1.0, 0.3, 1.0
    v.weakest_syllable_db, v.syllable_knee_db, v.hold_s = 26, 8, 0.1
    v.lift_share, v.need_left_to_cut_db, v.lift_rise_s, v.lift_fall_s = 1, 10, 0.3, 0.3
    v.cut_db, v.cut_per_need, v.cut_per_cover, v.most_spare_db, v.most_cover_db, v.cut_per_swell = (
        12,
        0.6,
        0.3,
        12,
        12,
        0.1,
    )
    v.cut_curve[:] = curve({50: 0, 105: 0.2, 170: 0.8, 340: 1, 3800: 1, 5600: 0.1, 8000: 0})
    v.consonant_curve[:] = curve({2600: 0, 4000: 1, 9000: 1, 14000: 0.3})
    v.presence_db[:] = curve({100: -1, 500: -1, 2000: 1.5, 4000: 1.5, 8000: 0})
