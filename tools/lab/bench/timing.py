"""Timing on a noisy machine: contenders take turns, and the quickest of several rounds counts."""

import timeit
from collections.abc import Callable, Sequence

import numpy as np

from talkover.dsp.native.records import Floats
from talkover.tools.doctor.stopwatch import ROUNDS


def quickest_s(work: Callable[[], object]) -> float:
    return min(timeit.repeat(work, number=1, repeat=5 * ROUNDS))


def quickest_periods_s(contenders: Sequence[Callable[[], Floats]]) -> list[Floats]:
    """Each gives the times of its periods, and they take turns.

    The work is the same in every round, so a period's quickest time is its cost without the machine's noise.
    """
    rounds = [[contender() for contender in contenders] for _ in range(ROUNDS)]
    return [np.min(times_s, axis=0) for times_s in zip(*rounds, strict=True)]


def cpu_percents(contenders: Sequence[Callable[[], Floats]], audio_s: float) -> list[float]:
    """The share of a core that each needs."""
    return [100 * float(times_s.sum()) / audio_s for times_s in quickest_periods_s(contenders)]
