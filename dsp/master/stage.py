"""From the sum to the output: a look-ahead if it is asked for, headroom, and the limiter. Audio thread.

But for `voice_peaks.py`, which comes first, all of it is one gain, the same for both channels and for the stems, and
exactly 1 until it is needed.
"""

import math
from typing import NamedTuple

from numpy import float32

from talkover.dsp.core.geometry import MAX_HOP, Geometry
from talkover.dsp.core.hop import MIC, Hop
from talkover.dsp.core.ramp import Ramp, glide, set_up_ramp
from talkover.dsp.master.headroom import Headroom, finish_headroom_hop, is_at_rest, make_room, set_up_headroom
from talkover.dsp.master.limiter import Limiter, limit, set_up_limiter
from talkover.dsp.master.true_peak import LAG_SAMPLES, MOST_OVERSHOOT, Oversampler, raise_to_true_peaks
from talkover.dsp.master.voice_peaks import VoicePeaks, set_up_voice_peaks, start_voice_peaks_hop
from talkover.dsp.native.fastmath import copy, gain_of, peak_of
from talkover.dsp.native.kernels import kernel
from talkover.dsp.native.lanes import LANES
from talkover.dsp.native.records import Floats, Record, floats

LEFT, RIGHT, VOICE, VOICE_SIDE = range(4)  # the sum, and the stems that share its delay and gain
ROWS = 4

LOOKAHEAD_S = 0.002
LEVELLED_CEILING_DB = -1.0  # EBU R 128
VOICE_THRESHOLD_DB, VOICE_THRESHOLD_AHEAD_DB = -8.0, -6.0  # under the ceiling; with a look-ahead, less must be guessed
CURVATURE_SAMPLES = 6
OVERLOAD_MEMORY_S = 2.0
METER_FALL_DB_PER_S = 20.0
HARD_WORK_DB, HARD_WORK_UNDER_VOICE_DB = 3.0, 5.0  # some room is always made for a voice


class Dynamics(NamedTuple):
    margin_db: float
    hold_s: float
    release_db_per_s: float


UNDER_MUSIC = Dynamics(0.3, 0.05, 20.0)  # a master's peaks are all alike
UNDER_VOICE = Dynamics(0.4, 0.3, 6.0)  # slower, so that the music does not move with each syllable
LOOKING_AHEAD = Dynamics(0.15, 0.05, 20.0)  # the margin covers the oversampler's error


class Master(Record):
    lookahead_samples: int
    delayed: float  # the target of `delayed_share`
    delayed_share: Ramp
    ceiling_target: float
    ceiling: Ramp
    true_peaks: bool  # are watched in this hop
    overload_s: float  # left until the last sample over the ceiling is forgotten
    least_gain: float  # of the running hop

    voice_peaks: VoicePeaks
    headroom: Headroom
    limiter: Limiter
    oversampler: Oversampler
    history: Floats = floats(ROWS, 2 * MAX_HOP + LANES)  # the last hop and the running one, before delay and gain
    peaks: Floats = floats(MAX_HOP)
    curvatures: Floats = floats(MAX_HOP)
    gains: Floats = floats(MAX_HOP + LANES)  # what the last samples were multiplied by


def set_up_master(master: Master, geometry: Geometry) -> None:
    master.lookahead_samples = int(LOOKAHEAD_S * geometry.rate_hz)
    master.least_gain = 1.0
    set_up_ramp(master.delayed_share, geometry)
    set_up_ramp(master.ceiling, geometry)
    set_up_voice_peaks(master.voice_peaks, geometry)
    set_up_headroom(master.headroom, geometry, master.lookahead_samples - LAG_SAMPLES)
    set_up_limiter(master.limiter, geometry)


@kernel
def _between(start: float, end: float, share: float) -> float:
    return start + share * (end - start)


@kernel
def start_master_hop(master: Master, hop: Hop, wet: float) -> None:
    """Nodes change their signals at times that depend on the block size, so they are read only here."""
    controls, geometry, headroom = hop.controls, hop.geometry, master.headroom
    ceiling_db = min(controls.out_ceiling, LEVELLED_CEILING_DB) if controls.master_level else controls.out_ceiling
    master.ceiling_target, master.delayed = 10.0 ** (ceiling_db / 20), controls.master_lookahead
    voiced = float(peak_of(master.history[VOICE, : geometry.hop])) > 0
    # Otherwise the programme passes bit for bit, with whatever it has between its samples.
    raised = controls.in_gain + controls.out_gain > 0 or master.overload_s > 0
    master.true_peaks = voiced or raised or ceiling_db < 0 or master.delayed > 0

    caution = hop.duck if voiced else 0.0
    duck = 0.0 if master.delayed else caution
    alone = LOOKING_AHEAD if master.delayed else UNDER_MUSIC
    release_db_per_s = _between(alone.release_db_per_s, UNDER_VOICE.release_db_per_s, duck)
    margin_db = _between(alone.margin_db, UNDER_VOICE.margin_db, duck) if master.true_peaks else 0.0
    headroom.margin = float(gain_of(margin_db))
    headroom.hold_samples = int(_between(alone.hold_s, UNDER_VOICE.hold_s, duck) * geometry.rate_hz)
    headroom.rise = 10.0 ** (release_db_per_s / 20 / geometry.rate_hz)
    voice_gain = _between(1.0, float(peak_of(hop.mask[MIC, : geometry.bins])), wet) if voiced else 1.0
    threshold = float(gain_of(ceiling_db + (VOICE_THRESHOLD_AHEAD_DB if master.delayed else VOICE_THRESHOLD_DB)))
    start_voice_peaks_hop(master.voice_peaks, voice_gain, master.ceiling_target, threshold, caution)


@kernel
def _delay(master: Master, row: int, now: int, samples: Floats) -> None:
    copy(samples, master.history[row, now:])
    if master.delayed_share.values[0] > 0:
        earlier, share = master.history[row, now - master.lookahead_samples :], master.delayed_share.values
        for n in range(len(samples)):
            samples[n] = (float32(1) - share[n]) * samples[n] + share[n] * earlier[n]


@kernel
def _is_far_from_ceiling(master: Master, now: int, count: int) -> bool:
    """Then neither the headroom nor the limiter can act, whatever lies between the samples."""
    if not (is_at_rest(master.headroom) and master.limiter.gain == 1):
        return False
    reach = master.lookahead_samples + 2 * LAG_SAMPLES if master.true_peaks else 0
    peak = max(
        peak_of(master.history[LEFT, now - reach : now + count]),
        peak_of(master.history[RIGHT, now - reach : now + count]),
        peak_of(master.voice_peaks.worst_sums[:count]),
    )
    bound = MOST_OVERSHOOT * master.headroom.margin if master.true_peaks else 1.0
    return float(peak) * bound <= min(master.ceiling.values[0], master.ceiling.value, master.ceiling_target)


@kernel
def _measure(master: Master, row: int, now: int, peaks: Floats) -> None:
    history, curvatures = master.history[row], master.curvatures
    newest = history[now:]
    for n in range(len(peaks)):
        peaks[n] = max(peaks[n], abs(newest[n]))
    if master.true_peaks:
        raise_to_true_peaks(master.oversampler, history, now, peaks)
    for back in range(CURVATURE_SAMPLES if master.true_peaks and not master.delayed else 0):
        after, at, before = history[now - back :], history[now - back - 1 :], history[now - back - 2 :]
        for n in range(len(peaks)):
            curvatures[n] = max(curvatures[n], abs(after[n] - at[n] - (at[n] - before[n])))


@kernel
def run_master(master: Master, geometry: Geometry, position: int, left: Floats, right: Floats) -> None:
    """Turn the sum into the output, for the samples from `position` of the running hop."""
    count, now = len(left), geometry.hop + position
    glide(master.ceiling, master.ceiling_target, count)
    glide(master.delayed_share, master.delayed, count)
    _delay(master, LEFT, now, left)
    _delay(master, RIGHT, now, right)
    if _is_far_from_ceiling(master, now, count):
        master.gains[:count] = 1
        return
    peaks = master.peaks[:count]
    copy(master.voice_peaks.worst_sums[:count], peaks)
    master.curvatures[:count] = 0
    for row in (LEFT, RIGHT):
        _measure(master, row, now, peaks)
    make_room(master.headroom, now, peaks, master.ceiling.values, master.gains)
    limit(master.limiter, left, right, master.curvatures, master.ceiling.values, master.gains)
    for n in range(count):
        master.least_gain = min(master.least_gain, master.gains[n])


@kernel
def follow_master(master: Master, geometry: Geometry, position: int, row: int, stem: Floats) -> None:
    """Give a stem the delay and the gain that `run_master` has just given the sum. Call it for every sample."""
    _delay(master, row, geometry.hop + position, stem)
    for n in range(len(stem)):
        stem[n] *= master.gains[n]


@kernel
def finish_master_hop(master: Master, hop: Hop) -> None:
    geometry, history = hop.geometry, master.history
    for row in range(ROWS):
        copy(history[row, geometry.hop : 2 * geometry.hop], history[row])
    finish_headroom_hop(master.headroom, geometry)
    peak = max(peak_of(history[LEFT, : geometry.hop]), peak_of(history[RIGHT, : geometry.hop]))
    master.overload_s = (
        OVERLOAD_MEMORY_S if peak > master.ceiling_target else max(master.overload_s - geometry.hop_s, 0.0)
    )

    meters, reduction_db = hop.meters, -20 * math.log10(master.least_gain)
    meters.limiter_db = max(reduction_db, meters.limiter_db - METER_FALL_DB_PER_S * geometry.hop_s, 0.0)
    if reduction_db > _between(HARD_WORK_DB, HARD_WORK_UNDER_VOICE_DB, hop.duck):
        meters.limited_s += geometry.hop_s
    master.least_gain = 1.0
