"""From the sum to the output: a look-ahead if it is asked for, headroom, and the limiter. Audio thread.

All of it is one gain, the same for every channel and for the stems, and exactly 1 until it is needed.
"""

import math
from typing import NamedTuple

from numpy import float32

from talkover.dsp.core.controls import Controls
from talkover.dsp.core.geometry import MAX_HOP, Geometry
from talkover.dsp.core.hop import Hop
from talkover.dsp.core.ramp import Ramp, glide, set_up_ramp
from talkover.dsp.master.headroom import (
    NEAR_PEAK,
    Headroom,
    finish_headroom_hop,
    is_at_rest,
    make_room,
    set_up_headroom,
)
from talkover.dsp.master.limiter import Limiter, limit, set_up_limiter
from talkover.dsp.master.true_peak import LAG_SAMPLES, MOST_OVERSHOOT, Oversampler, raise_to_true_peaks
from talkover.dsp.native.fastmath import copy, gain_of, peak_of
from talkover.dsp.native.kernels import kernel
from talkover.dsp.native.lanes import LANES
from talkover.dsp.native.records import Floats, Record, floats

MOST_ROWS = 32  # the channels of any layout, and the stems that share their delay and gain

LOOKAHEAD_S = 0.002
LEVELLED_CEILING_DB = -1.0  # EBU R 128
VOICE_GROWTH = 3.0  # of a voice's peaks from one hop to the next, as a word starts
MOST_ROOM = 0.35  # that is made for it, as a share of the ceiling: a door must not be heard to take the music down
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
    channels: int  # the first rows; any others are stems
    lookahead_samples: int
    delayed: float  # the target of `delayed_share`
    delayed_share: Ramp
    ceiling_target: float
    ceiling: Ramp
    true_peaks: bool  # are watched in this hop
    expected_peak: float  # in this hop, should a pulse of the voice fall on a crest of the music
    overload_s: float  # left until the last sample over the ceiling is forgotten
    rows: int  # the most that the running hop has had
    least_gain: float  # of the running hop

    headroom: Headroom
    limiter: Limiter
    oversampler: Oversampler
    history: Floats = floats(MOST_ROWS, 2 * MAX_HOP + LANES)  # the last hop and the running one, before delay and gain
    peaks: Floats = floats(MAX_HOP)
    magnitudes: Floats = floats(MAX_HOP)
    curvatures: Floats = floats(MAX_HOP)
    gains: Floats = floats(MAX_HOP + LANES)  # what the last samples were multiplied by


def set_up_master(master: Master, geometry: Geometry, channels: int = 2) -> None:
    master.channels, master.lookahead_samples = channels, int(LOOKAHEAD_S * geometry.rate_hz)
    master.least_gain = 1.0
    set_up_ramp(master.delayed_share, geometry)
    set_up_ramp(master.ceiling, geometry)
    set_up_headroom(master.headroom, geometry, master.lookahead_samples - LAG_SAMPLES)
    set_up_limiter(master.limiter, geometry)


@kernel
def _between(start: float, end: float, share: float) -> float:
    return start + share * (end - start)


@kernel
def ceiling_db_of(controls: Controls) -> float:
    return min(controls.out_ceiling, LEVELLED_CEILING_DB) if controls.master_level else controls.out_ceiling


@kernel
def start_master_hop(master: Master, hop: Hop, music_peak: float, voice_peak: float) -> None:
    """The peaks are those of the programme lately, and of all that was added to it in the last hop.

    Nodes change their signals at times that depend on the block size, so they are read only here.
    """
    controls, geometry, headroom, ceiling_db = hop.controls, hop.geometry, master.headroom, ceiling_db_of(hop.controls)
    master.ceiling_target, master.delayed = 10.0 ** (ceiling_db / 20), controls.master_lookahead
    voiced, room = voice_peak > 0, min(VOICE_GROWTH * voice_peak, MOST_ROOM * master.ceiling_target)
    master.expected_peak = min(music_peak, master.ceiling_target) + room if voiced and not master.delayed else 0.0
    # Otherwise the programme passes bit for bit, with whatever it has between its samples.
    raised = controls.in_gain + controls.out_gain > 0 or master.overload_s > 0
    master.true_peaks = voiced or raised or ceiling_db < 0 or master.delayed > 0

    duck = hop.duck if voiced and not master.delayed else 0.0
    alone = LOOKING_AHEAD if master.delayed else UNDER_MUSIC
    release_db_per_s = _between(alone.release_db_per_s, UNDER_VOICE.release_db_per_s, duck)
    margin_db = _between(alone.margin_db, UNDER_VOICE.margin_db, duck) if master.true_peaks else 0.0
    headroom.margin = float(gain_of(margin_db))
    headroom.hold_samples = int(_between(alone.hold_s, UNDER_VOICE.hold_s, duck) * geometry.rate_hz)
    headroom.rise = 10.0 ** (release_db_per_s / 20 / geometry.rate_hz)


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
    if master.expected_peak * master.headroom.margin > NEAR_PEAK * master.ceiling_target:
        return False
    peak = float32(0)
    for row in range(master.channels):
        peak = max(peak, peak_of(master.history[row, now - reach : now + count]))
    bound = MOST_OVERSHOOT * master.headroom.margin if master.true_peaks else 1.0
    return float(peak) * bound <= min(master.ceiling.values[0], master.ceiling.value, master.ceiling_target)


@kernel
def _measure(master: Master, row: int, now: int, delayed: Floats, peaks: Floats) -> None:
    history, curvatures = master.history[row], master.curvatures
    newest = history[now:]
    for n in range(len(peaks)):
        peaks[n] = max(peaks[n], abs(newest[n]))
        master.magnitudes[n] = max(master.magnitudes[n], abs(delayed[n]))
    if master.true_peaks:
        raise_to_true_peaks(master.oversampler, history, now, peaks)
    for back in range(CURVATURE_SAMPLES if master.true_peaks and not master.delayed else 0):
        after, at, before = history[now - back :], history[now - back - 1 :], history[now - back - 2 :]
        for n in range(len(peaks)):
            curvatures[n] = max(curvatures[n], abs(after[n] - at[n] - (at[n] - before[n])))


@kernel
def run_master(master: Master, geometry: Geometry, position: int, count: int, rows: Floats) -> None:
    """Turn the sum into the output, in place, for `count` samples from `position` of the running hop."""
    now, gains, ceilings = geometry.hop + position, master.gains, master.ceiling.values
    master.rows = max(master.rows, len(rows))
    glide(master.ceiling, master.ceiling_target, count)
    glide(master.delayed_share, master.delayed, count)
    for row in range(len(rows)):
        _delay(master, row, now, rows[row, :count])
    if _is_far_from_ceiling(master, now, count):
        gains[:count] = 1
        return
    peaks = master.peaks[:count]
    peaks[:] = master.expected_peak
    master.magnitudes[:count] = master.curvatures[:count] = 0
    for row in range(master.channels):
        _measure(master, row, now, rows[row], peaks)
    make_room(master.headroom, now, peaks, ceilings, gains)
    limit(master.limiter, master.magnitudes[:count], master.curvatures, ceilings, gains)
    for row in range(len(rows)):
        for n in range(count):
            rows[row, n] *= gains[n]
        for n in range(count if row < master.channels else 0):  # against rounding
            rows[row, n] = min(max(rows[row, n], -ceilings[n]), ceilings[n])
    for n in range(count):
        master.least_gain = min(master.least_gain, gains[n])


@kernel
def finish_master_hop(master: Master, geometry: Geometry) -> float:
    """Gives the deepest reduction of the hop, in dB."""
    history, peak, least_gain = master.history, float32(0), master.least_gain
    for row in range(master.rows):
        copy(history[row, geometry.hop : 2 * geometry.hop], history[row])
    for row in range(master.channels):
        peak = max(peak, peak_of(history[row, : geometry.hop]))
    finish_headroom_hop(master.headroom, geometry)
    master.overload_s = (
        OVERLOAD_MEMORY_S if peak > master.ceiling_target else max(master.overload_s - geometry.hop_s, 0.0)
    )
    master.rows, master.least_gain = 0, 1.0
    return -20 * math.log10(least_gain)


@kernel
def meter_reduction(hop: Hop, reduction_db: float) -> None:
    meters = hop.meters
    meters.limiter_db = max(reduction_db, meters.limiter_db - METER_FALL_DB_PER_S * hop.geometry.hop_s, 0.0)
    if reduction_db > _between(HARD_WORK_DB, HARD_WORK_UNDER_VOICE_DB, hop.duck):
        meters.limited_s += hop.geometry.hop_s
