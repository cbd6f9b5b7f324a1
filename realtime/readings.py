"""What a running Talkover tells about itself."""

import math
from typing import NamedTuple

from talkover.dsp.core.meters import Meters

SILENCE_DB = -100.0


class Status(NamedTuple):
    """In the order of the reply to `/status`, so new fields go at the end. Rate and period are 0 with no server."""

    rate_hz: int
    period_frames: int
    load_percent: float  # of each period, spent in our callback
    xruns: int
    uptime_s: int = 0
    reconnections: int = 0  # to a server
    in_silent_s: float = 0.0  # by the clock, so these also grow while there is no server
    mic_silent_s: float = 0.0
    out_silent_s: float = 0.0


class Levels(NamedTuple):
    programme_db: float = SILENCE_DB
    mic_db: float = SILENCE_DB
    out_db: float = SILENCE_DB
    cut_db: float = 0.0
    lift_db: float = 0.0
    speech: float = 0.0


def levels_of(meters: Meters) -> Levels:
    peaks = (meters.programme_peak, meters.mic_peak, meters.out_peak)
    peaks_db = (max(20 * math.log10(peak + 1e-20), SILENCE_DB) for peak in peaks)
    return Levels(*peaks_db, *map(float, (meters.cut_db, meters.lift_db, meters.speech)))
