"""The depth that any budget buys in any band of a target, from a few that were planned roughly.

One setup's cost grows as the band's volume, the integral of f^(p - 1). So the best depth depends
on the band and the budget only through their ratio, and one curve serves them all.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from mmcore.arrays import Array
from workflow.planning.choosing.optimiser import Point, for_budget
from workflow.planning.problem import Problem
from workflow.planning.sharing.request import Band

POWER_SCATTER = 0.7  # of p about the first guess
DEPTH_SCATTER = 0.015  # of a sketch's ln(depth) about the curve
SLOPES = 0.002, 0.3  # of ln(depth) against ln(budget)
THINNEST = 3.0  # e-folds of the budget below the poorest sketch, if none has failed


class Sketch(NamedTuple):
    """The best that a short search found for a band and a budget. No depth means no search."""

    band_hz: Band
    core_hours: float
    depth: float
    point: Point


def first_power(problem: Problem) -> float:
    """Guess p. The sky's cells shrink as 1 / f^2, and an age's spindowns grow as f."""
    return 1 + 2 * (problem.sky is None) + 2 * bool(problem.ranges.braking_index)


def wealth(band_hz: Band, core_hours: Array | float, power: float) -> Array:
    """Return the logarithm of the budget over the band's volume."""
    return np.log(core_hours * power / (band_hz[1] ** power - band_hz[0] ** power))


class Frontier:
    """The curve through some sketches, of which one at least has a depth."""

    def __init__(self, sketches: Sequence[Sketch], guess: float) -> None:
        self._found = [each for each in sketches if each.depth]
        log_depths = np.log([each.depth for each in self._found])

        def fitted(power: float) -> tuple[float, float, Polynomial]:
            places = _wealths(self._found, power)
            degree = min(len(np.unique(places.round(1))) // 2, 2)
            curve = Polynomial(np.polyfit(places - places.mean(), log_depths, degree)[::-1])
            misfit = np.sum(((curve(places - places.mean()) - log_depths) / DEPTH_SCATTER) ** 2)
            return misfit + ((power - guess) / POWER_SCATTER) ** 2, power, curve

        powers = np.arange(max(guess - 1.5, 0.5), guess + 1.6, 0.1).tolist()
        _, self.power, curve = min(map(fitted, powers), key=lambda each: each[0])
        self._own = own = _wealths(self._found, self.power)
        failed = _wealths([each for each in sketches if not each.depth], self.power)
        self._places = np.linspace(own.min() - THINNEST * (not len(failed)), own.max() + 12, 200)
        # Beyond the sketches it goes on straight, and money never buys less.
        slopes = curve.deriv()(self._places.clip(own.min(), own.max()) - own.mean()).clip(*SLOPES)
        rises = np.cumsum(slopes) * (self._places[1] - self._places[0])
        self._log_depths = rises + np.mean(log_depths - np.interp(own, self._places, rises))

    def log_depth(self, band_hz: Band, core_hours: Array) -> Array:
        """Return ln(depth), or minus infinity where the budget may buy nothing."""
        places = wealth(band_hz, core_hours, self.power) + 1e-9
        return np.interp(places, self._places, self._log_depths, left=-math.inf)

    def start(self, band_hz: Band, core_hours: float) -> Point:
        """Return where to look for a band's best setup."""
        gaps = wealth(band_hz, core_hours, self.power) - self._own
        nearest = int(np.abs(gaps).argmin())
        return for_budget(self._found[nearest].point, math.exp(gaps[nearest]))


def _wealths(sketches: Sequence[Sketch], power: float) -> Array:
    return np.array([wealth(each.band_hz, each.core_hours, power) for each in sketches])
