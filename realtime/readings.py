"""What a running Talkover tells about itself."""

import math
from typing import NamedTuple

from talkover.dsp.core.loudness import lufs_of
from talkover.dsp.core.meters import Meters
from talkover.dsp.parameters import MICS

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
    dead_air_s: float = 0.0  # since listeners last had programme, once that is an alarm


class Levels(NamedTuple):
    programme_db: float = SILENCE_DB
    mics_db: tuple[float, ...] = (SILENCE_DB,) * len(MICS)
    out_db: float = SILENCE_DB
    cut_db: float = 0.0
    lift_db: float = 0.0
    speech: float = 0.0
    mic_shares: tuple[float, ...] = (0.0,) * len(MICS)  # how far the automatic mix has each open
    short_term_lufs: float = SILENCE_DB
    integrated_lufs: float = SILENCE_DB  # this and the true peak count from the last reset
    true_peak_db: float = SILENCE_DB
    limiter_db: float = 0.0
    tallies: tuple[int, ...] = (0,) * len(MICS)  # 1 while listeners can hear that microphone
    cart_db: float = SILENCE_DB
    cue_db: float = SILENCE_DB
    speakers_heard: bool = False  # a microphone hears the output from loudspeakers
    speakers_removed_db: float = 0.0  # by the canceller's own estimate

    # Totals since the engine started.
    mic_clips: tuple[int, ...] = (0,) * len(MICS)
    limited_s: float = 0.0
    node_restarts: int = 0

    def stalled(self) -> "Levels":
        """Silence. The totals stay, or they would look like new clips and limiting when the audio moves again."""
        return Levels(mic_clips=self.mic_clips, limited_s=self.limited_s, node_restarts=self.node_restarts)


def levels_of(meters: Meters) -> Levels:
    return Levels(
        programme_db=_decibels(meters.programme_peak),
        mics_db=tuple(map(_decibels, meters.mic_peaks.tolist())),
        out_db=_decibels(meters.out_peak),
        cut_db=float(meters.cut_db),
        lift_db=float(meters.lift_db),
        speech=float(meters.speech),
        mic_shares=tuple(meters.mic_shares.tolist()),
        short_term_lufs=max(lufs_of(meters.short_term_power), SILENCE_DB),
        integrated_lufs=max(lufs_of(meters.integrated_power), SILENCE_DB),
        true_peak_db=_decibels(meters.true_peak),
        limiter_db=float(meters.limiter_db),
        tallies=tuple(meters.mic_tallies.tolist()),
        cart_db=_decibels(meters.cart_peak),
        cue_db=_decibels(meters.cue_peak),
        speakers_heard=bool(meters.speakers_heard),
        speakers_removed_db=float(meters.speakers_removed_db),
        mic_clips=tuple(meters.mic_clips.tolist()),
        limited_s=float(meters.limited_s),
        node_restarts=int(meters.node_restarts),
    )


def _decibels(peak: float) -> float:
    return max(20 * math.log10(peak + 1e-20), SILENCE_DB)
