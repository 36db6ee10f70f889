"""Tallies of trials, which merge by addition, and the statistics that follow from them.

A tally is a float64 vector: the number of trials, the sum of each quantity, the sum of its
squares, and a histogram of each F-statistic mismatch.
"""

from typing import NamedTuple

import numpy as np

from mmcore.arrays import Array
from mmcore.simulation.trials import Trials

QUANTITIES = ("mu_fstat", "mu_fstat_ni", "mu_total", "mu_semi", "mu_coh")
HISTOGRAMMED = QUANTITIES[:2]
BINS = 200  # of equal width from 0 to 1; the last includes 1

COUNT = 0
SUMS = slice(1, 1 + len(QUANTITIES))
SQUARES = slice(SUMS.stop, SUMS.stop + len(QUANTITIES))
HISTOGRAMS = slice(SQUARES.stop, SQUARES.stop + len(HISTOGRAMMED) * BINS)
TALLY_SIZE = HISTOGRAMS.stop


def add_to_tally(tally: Array, trials: Trials, which: slice = slice(None)) -> Array:
    """Return a tally with more trials in it.

    The sums run strictly in order, so adding trials in parts gives the same bits as all at once.
    """
    values = np.array([getattr(trials, name)[which] for name in QUANTITIES], dtype=float)
    if not np.isfinite(values).all():
        raise FloatingPointError("a trial's mismatch is not a finite number")
    result = tally.copy()
    result[COUNT] += values.shape[1]
    for part, terms in (SUMS, values), (SQUARES, values**2):
        result[part] = np.cumsum(np.column_stack([tally[part], terms]), axis=1)[:, -1]
    bins = np.minimum(values[: len(HISTOGRAMMED)] * BINS, BINS - 1).astype(int)
    result[HISTOGRAMS] += np.concatenate([np.bincount(row, minlength=BINS) for row in bins])
    return result


def moments(tallies: Array) -> tuple[Array, Array]:
    """Return the means and sample standard deviations, each (..., quantity).

    A mean of no trials is NaN, and so is a standard deviation of fewer than two.
    """
    count = tallies[..., COUNT, None]
    mean = tallies[..., SUMS] / np.where(count > 0, count, np.nan)
    spread = np.maximum(tallies[..., SQUARES] - count * mean**2, 0)
    return mean, np.sqrt(spread / np.where(count > 1, count - 1, np.nan))


def mean_and_error(tally: Array, quantity: str = "mu_fstat") -> tuple[float, float]:
    """Return one quantity's mean, and the standard error of that."""
    mean, std = (float(each[QUANTITIES.index(quantity)]) for each in moments(tally))
    return mean, std / max(1.0, float(tally[COUNT])) ** 0.5


class Pooled(NamedTuple):
    """One statistic of several cases together, and its weight in a fit."""

    value: float
    sigma: float


def pool(tallies: Array) -> dict[str, Pooled]:
    """Pool `mu_fstat` over cases (cases, TALLY_SIZE) of at least two trials each.

    As in the paper, a statistic's sigma is its scatter among the cases. A single case has no
    scatter, and a few can agree by chance, so sigma is at least the pooled standard error.
    """
    means, stds = (each[:, 0] for each in moments(tallies))
    mean, std = (float(each[0]) for each in moments(tallies.sum(axis=0)))
    error = std / np.sqrt(tallies[:, COUNT].sum())
    ddof = min(1, len(tallies) - 1)
    return {
        "mean": Pooled(mean, max(means.std(ddof=ddof), error)),
        "std": Pooled(std, max(stds.std(ddof=ddof), error / np.sqrt(2))),
    }
