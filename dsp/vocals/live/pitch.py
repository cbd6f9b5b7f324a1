"""The singer's pitch now: the end of the best path so far, the causal half of `melody.py`. Audio thread."""

import numpy as np
from numpy import float32
from numpy.typing import NDArray

from talkover.dsp.core.geometry import Geometry, one_pole_alpha
from talkover.dsp.native.kernels import kernel, summing_kernel
from talkover.dsp.native.records import Floats, Record, floats
from talkover.dsp.vocals.live.fine_spectrum import FINE_BINS, HOPS, TINY
from talkover.dsp.vocals.salience import (
    CANDIDATES,
    CANDIDATES_PER_OCTAVE,
    GAP_PENALTY,
    HARMONICS,
    LOWEST_PITCH_HZ,
    a_weighting,
    summation_matrix,
)

TERMS = 4 * HARMONICS  # two bins at each harmonic, and two in each gap

# Costs, in units of one hop's best salience.
GLIDE_COST, LEAP_COST = float32(0.05), float32(5)
REGISTER_COST, MAX_REGISTER_COST = float32(0.1 / CANDIDATES_PER_OCTAVE**2), float32(0.2)
QUIET_HOP_SHARE = 0.7
MEMORY_S = 6.0  # of the song's level and the singer's register
SINGING_S, SINGING_DB = 0.1, -12.0  # the salience, against the song's mean level, that half counts as singing


class RunningPitch(Record):
    f0_hz: float
    singing: float  # 0 to 1

    hops: int
    mean_best: float
    mean_power: float
    mean_strength: float
    mean_strong_candidate: float  # over `mean_strength`, the middle of the register
    recent_strength: float
    term_bins: NDArray[np.uint16] = np.dtype((np.uint16, (CANDIDATES, TERMS)))  # type: ignore[assignment]
    term_weights: Floats = floats(CANDIDATES, TERMS)
    power_weighting: Floats = floats(FINE_BINS)
    salience: Floats = floats(CANDIDATES)
    totals: Floats = floats(CANDIDATES)  # of the best path to each candidate, less that of the best of all


def set_up_running_pitch(pitch: RunningPitch, hz: Floats) -> None:
    matrix = summation_matrix(hz, GAP_PENALTY).T * a_weighting(hz)
    pitch.term_bins[:] = np.argsort(matrix == 0, kind="stable")[:, :TERMS]
    pitch.term_weights[:] = np.take_along_axis(matrix, pitch.term_bins, axis=1)
    pitch.power_weighting[:] = a_weighting(hz) ** 2


@summing_kernel
def _sum_harmonics(pitch: RunningPitch, foreground: Floats) -> float32:
    """Returns the best salience."""
    best = float32(0)
    for candidate in range(CANDIDATES):
        total = float32(0)
        for term in range(TERMS):
            total += foreground[pitch.term_bins[candidate, term]] * pitch.term_weights[candidate, term]
        pitch.salience[candidate], best = total, max(best, total)
    return best


@summing_kernel
def _weighted_power(pitch: RunningPitch, song: Floats) -> float32:
    total = float32(0)
    for k in range(FINE_BINS):
        total += song[k] * song[k] * pitch.power_weighting[k]
    return total


@kernel
def _extend_paths(pitch: RunningPitch, scale: float32) -> int:
    """Returns the candidate at which the best one ends."""
    totals, middle = pitch.totals, float32(pitch.mean_strong_candidate / (pitch.mean_strength + TINY))
    for candidate in range(1, CANDIDATES):
        totals[candidate] = max(totals[candidate], totals[candidate - 1] - GLIDE_COST)
    reached, winner, best = -LEAP_COST, 0, float32(-np.inf)
    for candidate in range(CANDIDATES - 1, -1, -1):
        reached = max(totals[candidate], reached - GLIDE_COST, -LEAP_COST)
        away = float32(candidate) - middle
        total = reached + scale * pitch.salience[candidate] - min(REGISTER_COST * away * away, MAX_REGISTER_COST)
        totals[candidate] = total
        if total > best:
            winner, best = candidate, total
    for candidate in range(CANDIDATES):
        totals[candidate] -= best
    return winner


@kernel
def _between_candidates(totals: Floats, winner: int) -> float:
    """The top of a parabola, so that the pitch does not jump when two neighbours all but tie."""
    if not 0 < winner < CANDIDATES - 1:
        return winner
    below, above = totals[winner - 1], totals[winner + 1]
    return winner + 0.5 * (below - above) / (below + above - TINY)


@kernel
def follow_pitch(pitch: RunningPitch, foreground: Floats, song: Floats, geometry: Geometry) -> None:
    pitch.hops += 1
    if pitch.hops <= HOPS:  # a window that is still filling shows no harmonics, and rounding would pick the pitch
        pitch.f0_hz, pitch.singing = LOWEST_PITCH_HZ, 0.0
        return
    best, power = np.float64(_sum_harmonics(pitch, foreground)), np.float64(_weighted_power(pitch, song))
    slow = max(1 / (pitch.hops - HOPS), one_pole_alpha(geometry, MEMORY_S))
    pitch.mean_best += slow * (best - pitch.mean_best)
    pitch.mean_power += slow * (power - pitch.mean_power)
    winner = _extend_paths(pitch, float32(1 / (best + QUIET_HOP_SHARE * (pitch.mean_best - best) + TINY)))
    place = _between_candidates(pitch.totals, winner)
    pitch.f0_hz = LOWEST_PITCH_HZ * 2 ** (place / CANDIDATES_PER_OCTAVE)

    low = min(int(place), CANDIDATES - 2)
    strength = max(pitch.salience[low] + (place - low) * (pitch.salience[low + 1] - pitch.salience[low]), 0.0) ** 2
    pitch.mean_strength += slow * (strength - pitch.mean_strength)
    pitch.mean_strong_candidate += slow * (strength * place - pitch.mean_strong_candidate)
    pitch.recent_strength += one_pole_alpha(geometry, SINGING_S) * (
        strength / (pitch.mean_power + TINY) - pitch.recent_strength
    )
    odds = (pitch.recent_strength / 10 ** (SINGING_DB / 10)) ** 2
    pitch.singing = odds / (1 + odds)
