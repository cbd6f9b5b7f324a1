"""Where the voice is: how it is panned, whether one channel is inverted, and how late one is. Audio thread.

While the speech detector hears a voice in left and right together, each bin that stands over its floor casts a vote.
The delay and the polarity are those of the votes' strongest cross-correlation (Knapp and Carter, 1976), and the pan is
that of their principal axis. A position is kept until another fits clearly better, and the centre wins a tie.

Votes are counted twice, over half a second and over the last few hops. When those are plainly somewhere else, another
person has taken over, and the older votes are forgotten.
"""

import math

from numpy import complex64, float32

from talkover.dsp.core.geometry import MAX_BINS, Geometry, one_pole_alpha
from talkover.dsp.core.hop import MID, SIDE, Hop
from talkover.dsp.core.spectra import split
from talkover.dsp.learned.speech import SpeechDetector, set_up_detector, speech_probability
from talkover.dsp.native.fastmath import SILENT_POWER, cos_sin
from talkover.dsp.native.fft import Transform, inverse, set_up_transform
from talkover.dsp.native.kernels import kernel, summing_kernel
from talkover.dsp.native.records import Complexes, Floats, Record, complexes, floats

LOWEST_BIN, VOTING_BINS = 3, 128  # 140 Hz to 6 kHz
LAGS = 512  # over one window: 42 µs apart
LONGEST_LAG = 120  # 5 ms. With more, the two channels' windows hold too little of the same sound.

FLOOR_RISE_S, FLOOR_FALL_S = 2.0, 0.1
OVER_FLOOR = float32(4)  # in power
FULL_VOTE = float32(0.003)  # a bin with less of the recent power counts in proportion
LOUDNESS_S, SETTLED_S, LATEST_S = 0.3, 0.5, 0.012
DOUBT = 0.3  # votes for no position at all, so that the first few decide nothing
HOPS_PER_COUNT = 4

# In fractions of the votes that a position explains.
LEAVE_CENTRE, RETURN_TO_CENTRE, MOVE = 0.06, 0.02, 0.015
PLAIN, PLAIN_FROM_CENTRE = 0.4, 0.46  # how well a newcomer fits the latest votes
TAKE_OVER = 0.25  # and how much better than the last speaker does

AUDIBLE = 0.2  # a newcomer's least power, as a part of the last speaker's

CENTRE_RADIANS = math.pi / 4


class Position(Record):
    """The voice is cos(pan) on the left, and on the right sin(pan) times `polarity`, `lag` late."""

    pan_radians: float
    polarity: float
    lag: float  # in LAGS to a window


class Tally(Record):
    power: float  # of all that was heard
    votes: float
    leftward: float  # the votes' power on the left, less that on the right
    cross: Floats = floats(2, VOTING_BINS)  # twice their left times the conjugate of their right


class PositionFinder(Record):
    centre: Position
    found: Position
    candidate: Position
    centred: bool

    detector: SpeechDetector
    transform: Transform
    bins: int
    hops: int
    loudness: float
    power: Floats = floats(MAX_BINS)  # of both channels, which no position changes
    floor: Floats = floats(VOTING_BINS)
    mid: Floats = floats(2, VOTING_BINS)  # real and imaginary
    side: Floats = floats(2, VOTING_BINS)

    now: Tally
    latest: Tally
    settled: Tally
    padded: Complexes = complexes(LAGS // 2 + 1)
    correlation: Floats = floats(LAGS)


def set_up_position_finder(finder: PositionFinder, geometry: Geometry) -> None:
    set_up_detector(finder.detector, geometry)
    set_up_transform(finder.transform, LAGS)
    finder.bins, finder.centred = min(VOTING_BINS, geometry.bins), True
    finder.centre.pan_radians, finder.centre.polarity = CENTRE_RADIANS, 1.0


@summing_kernel
def _vote(finder: PositionFinder, hop: Hop) -> None:
    geometry, mid, side, cross = hop.geometry, finder.mid, finder.side, finder.now.cross
    split(hop.spectrum[MID, : finder.bins], mid[0], mid[1])
    split(hop.spectrum[SIDE, : finder.bins], side[0], side[1])
    rise, fall = float32(one_pole_alpha(geometry, FLOOR_RISE_S)), float32(one_pole_alpha(geometry, FLOOR_FALL_S))
    faint = FULL_VOTE * float32(finder.loudness)
    loudness = votes = leftward = float32(0)
    for k in range(LOWEST_BIN, VOTING_BINS):  # a fixed count vectorises; bins that the rate lacks are silent
        power, floor = finder.power[k] + SILENT_POWER, finder.floor[k]
        finder.floor[k] = floor + (rise if power > floor else fall) * (min(power, OVER_FLOOR * floor + faint) - floor)
        weight = max(float32(1) - OVER_FLOOR * floor / power, float32(0)) / (power + faint)
        difference = mid[0, k] ** 2 + mid[1, k] ** 2 - side[0, k] ** 2 - side[1, k] ** 2
        cross[0, k] = weight * difference
        cross[1, k] = float32(2) * weight * (mid[0, k] * side[1, k] - mid[1, k] * side[0, k])
        leftward += float32(2) * weight * (mid[0, k] * side[0, k] + mid[1, k] * side[1, k])
        votes += weight * finder.power[k]
        loudness += power
    finder.now.power, finder.now.votes, finder.now.leftward = float(loudness), float(votes), float(leftward)
    finder.loudness += one_pole_alpha(geometry, LOUDNESS_S) * (float(loudness) - finder.loudness)


@kernel
def _approach(tally: Tally, target: Tally, step: float) -> None:
    tally.power += step * (target.power - tally.power)
    tally.votes += step * (target.votes - tally.votes)
    tally.leftward += step * (target.leftward - tally.leftward)
    for part in range(2):
        for k in range(VOTING_BINS):
            tally.cross[part, k] += float32(step) * (target.cross[part, k] - tally.cross[part, k])


@summing_kernel
def _correlation_at(tally: Tally, lag: float) -> float:
    total, radians = float32(0), float32(2 * math.pi * lag / LAGS)
    for k in range(VOTING_BINS):
        cos, sin = cos_sin(radians * float32(k))
        total += tally.cross[0, k] * cos + tally.cross[1, k] * sin
    return float(total)


@kernel
def _fit(tally: Tally, position: Position) -> float:
    """The fraction of the votes that it explains, less a half."""
    along = tally.leftward * math.cos(2 * position.pan_radians)
    along += position.polarity * _correlation_at(tally, position.lag) * math.sin(2 * position.pan_radians)
    return 0.5 * along / (tally.votes + DOUBT)


@kernel
def _nominate(finder: PositionFinder, tally: Tally) -> float:
    """Sets `finder.candidate`, and returns its fit."""
    finder.padded[:] = 0
    for k in range(finder.bins):
        finder.padded[k] = complex64(complex(tally.cross[0, k], -tally.cross[1, k]))
    inverse(finder.transform, finder.padded, finder.correlation)
    correlation, best = finder.correlation, 0
    for lag in range(-LONGEST_LAG, LONGEST_LAG + 1):
        if abs(correlation[lag]) > abs(correlation[best]):
            best = lag
    candidate = finder.candidate
    candidate.polarity = polarity = math.copysign(1.0, correlation[best])
    before, at, after = polarity * correlation[best - 1], polarity * correlation[best], polarity * correlation[best + 1]
    candidate.lag = best + 0.5 * (after - before) / max(2 * at - before - after, abs(after - before), 1e-20)
    candidate.pan_radians = 0.5 * math.atan2(abs(_correlation_at(tally, candidate.lag)), tally.leftward)
    return _fit(tally, candidate)


@kernel
def _taken_over(finder: PositionFinder, speech: float) -> bool:
    """A centred voice is not given up for a panned instrument in its pauses: a newcomer must be as loud as it."""
    plain, loud = (PLAIN_FROM_CENTRE, 1.0) if finder.centred else (PLAIN, AUDIBLE)
    if speech < 0.5 or finder.latest.power < loud * finder.settled.power:
        return False
    needed = max(plain, TAKE_OVER + _fit(finder.latest, finder.centre if finder.centred else finder.found))
    return needed < 0.5 and _nominate(finder, finder.latest) > needed


@kernel
def _elect(finder: PositionFinder) -> bool:
    found, candidate, best = finder.found, finder.candidate, _nominate(finder, finder.settled)
    was_centred = finder.centred
    finder.centred = best - _fit(finder.settled, finder.centre) < (LEAVE_CENTRE if was_centred else RETURN_TO_CENTRE)
    moved = not finder.centred and (was_centred or best > MOVE + _fit(finder.settled, found))
    if moved:
        found.pan_radians, found.polarity, found.lag = candidate.pan_radians, candidate.polarity, candidate.lag
    return moved


@kernel
def find_position(finder: PositionFinder, hop: Hop) -> bool:
    """Once a hop. True if `finder.found` is new; it means nothing while `finder.centred`."""
    for k in range(hop.geometry.bins):
        finder.power[k] = hop.power[MID, k] + hop.power[SIDE, k]
    _vote(finder, hop)
    speech = speech_probability(finder.detector, finder.power) ** 2
    _approach(finder.settled, finder.now, speech * one_pole_alpha(hop.geometry, SETTLED_S))
    _approach(finder.latest, finder.now, speech * one_pole_alpha(hop.geometry, LATEST_S))
    finder.hops += 1
    if _taken_over(finder, speech):
        _approach(finder.settled, finder.latest, 1.0)
    elif finder.hops % HOPS_PER_COUNT:
        return False
    return _elect(finder)
