"""Tells a lasting change of level, which is to be levelled, from a passing one, which was meant.

Each part of a recording is given one of a ladder of levels, by Viterbi's search for the cheapest path. A part costs its
length if it lies far from its level, however far, and a change of level has a fixed price. So what lasts for less than
the price of going there and back stays on the level around it.
"""

from itertools import groupby

import numpy as np

from talkover.dsp.native.records import Doubles

FAR_LU = 5.5  # the phrases of one voice mostly lie closer than this to their mean
FAMILIAR_LU, FAMILIAR_SHARE = 1.5, 0.2  # a return to a level that has lasted twice before costs this much of the price


def plateaus(levels_lufs: Doubles, lengths_s: Doubles, prices_s: Doubles) -> list[range]:
    """The parts that share a level. `prices_s` is for a change just before each."""
    if not len(levels_lufs):
        return []
    ladder = np.arange(np.floor(levels_lufs.min()), levels_lufs.max() + 1)
    path = _cheapest_path(ladder, levels_lufs, lengths_s, prices_s, np.ones(len(ladder)))
    lasting = ladder[[rung for rung, _ in groupby(path)]]
    familiar = (np.abs(ladder[:, None] - lasting) <= FAMILIAR_LU).sum(axis=1) > 1
    path = _cheapest_path(ladder, levels_lufs, lengths_s, prices_s, np.where(familiar, FAMILIAR_SHARE, 1.0))
    edges = [0, *(np.flatnonzero(np.diff(path)) + 1).tolist(), len(path)]
    return list(map(range, edges, edges[1:]))


def _cheapest_path(
    ladder: Doubles, levels_lufs: Doubles, lengths_s: Doubles, prices_s: Doubles, price_shares: Doubles
) -> list[int]:
    costs, changed, best = np.zeros(len(ladder)), np.zeros((len(levels_lufs), len(ladder)), bool), []
    for part, (level_lufs, length_s, price_s) in enumerate(zip(levels_lufs, lengths_s, prices_s, strict=True)):
        best.append(int(costs.argmin()))
        by_change = costs.min() + price_s * price_shares
        changed[part] = by_change < costs
        costs = np.minimum(costs, by_change) + length_s * np.minimum(((level_lufs - ladder) / FAR_LU) ** 2, 1)
    path = [int(costs.argmin())]
    for part in range(len(levels_lufs) - 1, 0, -1):
        path.append(best[part] if changed[part, path[-1]] else path[-1])
    return path[::-1]
