"""The bands and shares that are worth most in all, by dynamic programming over whole shares."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mmcore.arrays import Array
from workflow.planning.sharing.frontier import Frontier
from workflow.planning.sharing.request import Band
from workflow.planning.sharing.worth import Worth

UNITS = 250  # into which the budget is cut
PART_GAIN = 0.001  # the rise in mean ln(depth) for which one more part is worth its trouble


class Share(NamedTuple):
    """A band of the target with this index, and its share of the budget."""

    target: int
    band_hz: Band
    share: float


def best_split(
    worths: Sequence[Worth], frontiers: Sequence[Frontier | None], budget_core_hours: float
) -> list[Share]:
    """Return the parts, in order. A target without a frontier has none."""
    units = np.arange(UNITS + 1)
    hours = budget_core_hours * units[1:] / UNITS
    toll = PART_GAIN * sum(map(_within_reach, worths, frontiers, itertools.repeat(hours)))
    # For each number of units, the most that all before an edge is worth, and its parts.
    best: Array = np.zeros(UNITS + 1)
    parts: list[tuple[Share, ...]] = [()] * (UNITS + 1)
    left = units[:, None] - units[1:]  # (in all, in the last part)
    for target, (worth, frontier) in enumerate(zip(worths, frontiers, strict=True)):
        edges, states = worth.edges_hz.tolist(), [(best, parts)]
        for end in edges[1:] if frontier else ():
            best, parts = best.copy(), list(parts)  # as they are if this cell is left out
            for start, (before, earlier) in zip(edges, states, strict=False):
                assert frontier
                own = worth.of((start, end), frontier.log_depth((start, end), hours)) - toll
                totals = np.where(left >= 0, before[left] + own, -np.inf)
                taken = totals.argmax(axis=1)
                for row in np.flatnonzero(totals[units, taken] > best).tolist():
                    best[row], share = totals[row, taken[row]], (int(taken[row]) + 1) / UNITS
                    parts[row] = *earlier[left[row, taken[row]]], Share(target, (start, end), share)
            states.append((best, parts))
    return list(parts[-1])


def _within_reach(worth: Worth, frontier: Frontier | None, hours: Array) -> float:
    """Return the prior of the slices that are worth something with the whole budget."""
    if frontier is None:
        return 0.0
    cells = itertools.pairwise(worth.edges_hz.tolist())
    log_depths = np.array([frontier.log_depth(band_hz, hours[-1:]) for band_hz in cells])
    return float(worth.prior[worth.headroom + log_depths > 0].sum())
