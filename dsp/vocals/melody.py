"""The singer's pitch as the best path through a map of salience, (frames, candidates). Offline."""

from itertools import pairwise

import numpy as np

from talkover.dsp.core.spectrogram import TINY
from talkover.dsp.native.records import Floats, Integers
from talkover.dsp.vocals.salience import CANDIDATES, CANDIDATES_HZ, CANDIDATES_PER_OCTAVE

# Costs, in units of one frame's best salience.
GLIDE_COST = 0.04  # for each candidate passed
LEAP_COST = 3.0  # however far
REGISTER_COST, MAX_REGISTER_COST = 0.1, 0.2  # in each frame, for an octave from the singer's middle, squared
QUIET_FRAME_SHARE = 0.3  # of the mean best salience in a frame's scale, so that pauses have little say

_INDICES = np.arange(CANDIDATES)


def viterbi(scores: Floats) -> Integers:
    """The path with the highest sum of scores less the costs of its moves.

    A cost in proportion to distance lets two running maxima stand in for the table of all moves.
    """
    slope = GLIDE_COST * _INDICES
    totals = scores.astype(np.float64)
    for before, now in pairwise(totals):
        from_below = np.maximum.accumulate(before + slope) - slope
        from_above = np.maximum.accumulate((before - slope)[::-1])[::-1] + slope
        now += np.maximum(np.maximum(from_below, from_above), before.max() - LEAP_COST)
    move_costs = np.minimum(np.abs(slope[:, None] - slope), LEAP_COST)
    path = np.full(len(scores), totals[-1].argmax())
    for frame in range(len(scores) - 2, -1, -1):
        path[frame] = (totals[frame] - move_costs[path[frame + 1]]).argmax()
    return path


def along(salience: Floats, path: Integers) -> Floats:
    return salience[np.arange(len(path)), np.clip(path, 0, CANDIDATES - 1)]


def follow(salience: Floats, quiet_share: float = QUIET_FRAME_SHARE) -> Integers:
    """A first path finds the singer's register, and a second keeps near it."""
    best = np.maximum(salience.max(axis=1, keepdims=True), 0)
    scores = salience / ((1 - quiet_share) * best + quiet_share * best.mean() + TINY)
    path = viterbi(scores)
    middle = np.quantile(path, 0.5, weights=along(salience, path) ** 2 + TINY, method="inverted_cdf")
    octaves = (_INDICES - middle) / CANDIDATES_PER_OCTAVE
    return viterbi(scores - np.minimum(REGISTER_COST * octaves**2, MAX_REGISTER_COST))


def pitch_hz(salience: Floats, path: Integers) -> Floats:
    """Finer than the candidates: the top of a parabola through the path and its two neighbours."""
    below, at, above = (along(salience, path + step) for step in (-1, 0, 1))
    offset = np.clip(0.5 * (above - below) / np.maximum(2 * at - below - above, TINY), -0.5, 0.5)
    return (CANDIDATES_HZ[path] * 2 ** (offset / CANDIDATES_PER_OCTAVE)).astype(np.float32)


def distance_to_harmonic_hz(hz: Floats, f0_hz: Floats) -> Floats:
    """(frames, bins)"""
    return np.abs(hz - np.maximum(np.round(hz / f0_hz[:, None]), 1) * f0_hz[:, None])
