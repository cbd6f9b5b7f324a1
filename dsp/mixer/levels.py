"""The slow level of a sound, band by band and as a whole. Audio thread."""

import numpy as np
from numpy import float32

from talkover.dsp.core.bands import erb_spaced_hz
from talkover.dsp.core.geometry import Geometry, one_pole_alpha
from talkover.dsp.native.fastmath import power_db
from talkover.dsp.native.kernels import kernel
from talkover.dsp.native.records import Floats, Record, floats

BANDS = 23
WHOLE = BANDS  # the column after the bands holds their loudness
CENTRES_HZ = erb_spaced_hz(50, 14000, BANDS)

# Near enough the K-weighting of BS.1770, less the lowest band, where a microphone has only rumble and hum.
LOUDNESS_WEIGHTS = (10 ** (np.interp(CENTRES_HZ, [50, 100, 700, 2500], [-10, -1, 0, 4]) / 10)).astype(np.float32)

MOST_LAG_UP_DB = float32(6)  # a song that starts, or a louder presenter, is not news for long


class Levels(Record):
    """A short mean of power, then a long mean of decibels: a level falls as quickly as it rises."""

    hops: int  # measured so far; until there are enough, both means are plain averages
    power: Floats = floats(BANDS + 1)
    recent_power: Floats = floats(BANDS + 1)
    slow_db: Floats = floats(BANDS + 1)


@kernel
def add_loudness(levels: Levels) -> None:
    """Once `levels.power` holds this hop's bands."""
    levels.power[WHOLE] = 0
    for band in range(BANDS):
        levels.power[WHOLE] += LOUDNESS_WEIGHTS[band] * levels.power[band]


@kernel
def follow(levels: Levels, geometry: Geometry, recent_s: float, slow_s: float, most_lag_down_db: float) -> None:
    levels.hops += 1
    recent_step = float32(max(one_pole_alpha(geometry, recent_s), 1 / levels.hops))
    slow_step = float32(max(one_pole_alpha(geometry, slow_s), min(4 / levels.hops, 1.0)))
    for column in range(BANDS + 1):
        levels.recent_power[column] += recent_step * (levels.power[column] - levels.recent_power[column])
        recent_db = power_db(levels.recent_power[column])
        slow_db = levels.slow_db[column] + slow_step * (recent_db - levels.slow_db[column])
        levels.slow_db[column] = min(max(slow_db, recent_db - MOST_LAG_UP_DB), recent_db + float32(most_lag_down_db))
