"""Weighted least-squares refits of the paper's two formulas."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mmcore.arrays import Array
from mmcore.fits.formulas import PUBLISHED_MEAN, PUBLISHED_STD, mean_formula, std_formula

MAX_STEPS = 300  # the coefficients are degenerate, and go on drifting long after the fit is good


@dataclass(frozen=True, eq=False)
class Formula:
    """A formula, with the letters that name the rows of its published coefficients."""

    evaluate: Callable[[Array, Array], Array]
    letters: str
    published: Array
    weights: str  # the paper's: "relative" errors as they are, or over the cases' "scatter"

    @property
    def free(self) -> Array:
        """Which coefficients a refit varies: all but H_3, which the paper fixes at zero."""
        return self.published != 0

    @property
    def min_points(self) -> int:
        """A fit needs more points than it has free coefficients."""
        return int(self.free.sum()) + 1


# For the widths the paper names no weights, and says that it minimised the relative error.
FORMULAS = {
    "mean": Formula(mean_formula, "abcdef", PUBLISHED_MEAN, "scatter"),
    "std": Formula(std_formula, "ABCDEFGH", PUBLISHED_STD, "relative"),
}


def refit(
    formula: Formula, variables: Array, values: Array, sigmas: Array, steps: int = MAX_STEPS
) -> Array:
    """Minimise sum(((fit - values) / sigmas)^2), starting from the published coefficients."""
    from scipy.optimize import least_squares  # a slow import, which most workers never need

    def coefficients(free: Array) -> Array:
        result = formula.published.copy()
        result[formula.free] = free
        return result

    def residuals(free: Array) -> Array:
        return (formula.evaluate(coefficients(free), variables) - values) / sigmas

    def jacobian(free: Array) -> Array:
        return _gradients(formula, coefficients(free), variables) / sigmas[:, None]

    start = formula.published[formula.free]
    with np.errstate(all="ignore"):  # the solver backs away from a step that overflows
        return coefficients(least_squares(residuals, start, jacobian, max_nfev=steps).x)


def cross_validate(
    formula: Formula, variables: Array, values: Array, sigmas: Array, folds: list[Array]
) -> Array:
    """Return the relative errors at the points of each fold (a mask), when fitted without them."""
    errors = []
    for out in folds:
        coefficients = refit(
            formula, variables[:, ~out], values[~out], sigmas[~out], MAX_STEPS // 3
        )
        errors.append(formula.evaluate(coefficients, variables[:, out]) / values[out] - 1)
    return np.concatenate(errors)


def prediction_errors(
    formula: Formula, coefficients: Array, variables: Array, values: Array, sigmas: Array
) -> Array:
    """Return the standard error of the fitted value at each point.

    Single coefficients are barely constrained, but the fitted values are. To first order they are
    a projection of the data, so their variance follows from the residuals (White's estimate).
    """
    weighted = _gradients(formula, coefficients, variables) / sigmas[:, None]
    basis, strengths, _ = np.linalg.svd(weighted, full_matrices=False)
    basis = basis[:, strengths > 1e-7 * strengths[0]]
    residuals = (formula.evaluate(coefficients, variables) - values) / sigmas
    spread = (basis.T * residuals**2) @ basis * len(values) / (len(values) - basis.shape[1])
    return sigmas * np.sqrt(np.sum(basis @ spread * basis, axis=1))


def _gradients(formula: Formula, coefficients: Array, variables: Array) -> Array:
    """Differentiate by the free coefficients, all in one evaluation: (points, free)."""
    step = 1e-7
    nudges = step * np.eye(coefficients.size)[formula.free.ravel()].reshape(-1, *coefficients.shape)
    nudged = formula.evaluate((coefficients + nudges).swapaxes(0, 1)[:, :, None], variables)
    return np.nan_to_num(nudged - formula.evaluate(coefficients, variables)).T / step
