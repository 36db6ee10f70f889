"""The depth that a record of injections in noise gives. Nothing of our simulation enters it.

Misses come from the weakest sources, so those are injected more often and carry smaller weights.
All are injected close to the depth sought. A probit curve of misses against the matched rho is
fitted so that it reproduces their weighted share of misses exactly. So its shape only serves to
take the small step from the injections' depth to the one at the wanted confidence.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr
from scipy.stats import chi2

from benchmarks.support.weave_records import Record
from mmcore.arrays import Array

FALSE_ALARM = 1e-12
CONFIDENCE = 0.9
RANK_SCALE = 0.18  # the density of injections falls by e over this share of the ranked sources
RESAMPLES = 400


class InjectedDepth(NamedTuple):
    depth: float
    error: float
    plain_injections: float  # isotropic ones at one depth, for a standard error of 1%


def threshold(segments: int, false_alarm: float = FALSE_ALARM) -> float:
    """Return the threshold on mean 2F."""
    return float(chi2.isf(false_alarm, 4 * segments) / segments)


def rank_and_weight(index: int) -> tuple[float, float]:
    """Return an injection's place among the sources, from 0 (weakest) to 1, and its weight."""
    even = (0.5 + index * (np.sqrt(5) - 1) / 2) % 1
    mass = -np.expm1(-1 / RANK_SCALE)
    return -RANK_SCALE * np.log1p(-even * mass), RANK_SCALE * mass / (1 - even * mass)


def injected_depth(
    record: Record, mean_2f: float, confidence: float = CONFIDENCE, resamples: int = RESAMPLES
) -> InjectedDepth:
    """Return the depth at which `confidence` of all sources pass `mean_2f`, with its error."""
    weights, missed = record["weight"], record["mean_2f"] < mean_2f
    rho = np.sqrt(record["rho2"] / np.median(record["rho2"]))
    at_unit_depth = rho * record["depth"]

    def solve(chosen: Array) -> tuple[float, float]:
        """Return ln depth, and the slope of the share of misses against it."""
        offset, slope = _probit(rho[chosen] - 1, missed[chosen], weights[chosen])

        def misses(log_depth: float) -> float:
            return np.mean(weights * ndtr(offset + slope * (at_unit_depth / np.exp(log_depth) - 1)))

        root = brentq(lambda x: misses(x) - (1 - confidence), -10, 20)
        return root, (misses(root + 0.01) - misses(root - 0.01)) / 0.02

    count, generator = len(record), np.random.default_rng(0)
    log_depth, steepness = solve(np.arange(count))
    again = [solve(generator.integers(count, size=count))[0] for _ in range(resamples)]
    depth = float(np.exp(log_depth))
    error = depth * float(np.std(again, ddof=1)) if again else np.nan
    return InjectedDepth(depth, error, confidence * (1 - confidence) / (0.01 * steepness) ** 2)


def _probit(x: Array, outcome: Array, weights: Array) -> Array:
    """Return the offset and slope whose weighted residuals sum to zero, alone and times `x`."""
    design, fit = np.c_[np.ones_like(x), x], np.zeros(2)
    ridge = np.diag([0, 1e-4])  # keeps the slope finite while the first few outcomes are separable
    for _ in range(30):
        z = design @ fit
        chance, density = ndtr(z), np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
        curvature = (design.T * weights * density) @ design + ridge
        fit += np.linalg.solve(curvature, design.T @ (weights * (outcome - chance)) - ridge @ fit)
    return fit
