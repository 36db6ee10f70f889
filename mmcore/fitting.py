"""Weighted least-squares refits of the paper's two formulas."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from mmcore.arrays import Array
from mmcore.formulas import PUBLISHED_MEAN, PUBLISHED_STD, mean_formula, std_formula

MAX_STEPS = 300  # the coefficients are degenerate, and go on drifting long after the fit is good


@dataclass(frozen=True, eq=False)
class Formula:
    """A formula, with the letters that name the rows of its published coefficients."""

    evaluate: Callable[[Array, Array], Array]
    letters: str
    published: Array

    @property
    def free(self) -> Array:
        """Which coefficients a refit varies: all but H_3, which the paper fixes at zero."""
        return self.published != 0

    @property
    def min_points(self) -> int:
        """A fit needs more points than it has free coefficients."""
        return int(self.free.sum()) + 1


FORMULAS = {
    "mean": Formula(mean_formula, "abcdef", PUBLISHED_MEAN),
    "std": Formula(std_formula, "ABCDEFGH", PUBLISHED_STD),
}


def refit(formula: Formula, variables: Array, values: Array, sigmas: Array) -> Array:
    """Minimise sum(((fit - values) / sigmas)^2), starting from the published coefficients."""

    def coefficients(free: Array) -> Array:
        result = formula.published.copy()
        result[formula.free] = free
        return result

    def residuals(free: Array) -> Array:
        return (formula.evaluate(coefficients(free), variables) - values) / sigmas

    with np.errstate(all="ignore"):  # the solver backs away from a step that overflows
        solution = least_squares(residuals, formula.published[formula.free], max_nfev=MAX_STEPS)
    return coefficients(solution.x)
