"""The fitting formulas of Wette (2016), and their published coefficients.

Nothing that is simulated depends on this module.
"""

import numpy as np
from numpy.typing import ArrayLike

from mmcore.arrays import Array
from mmcore.banks.supersky import SuperskyMetric
from mmcore.checks import check_finite, check_rows
from mmcore.constants import YEAR_DAYS

# Table II. The rows are a to f, and the columns n = 1 to 5.
PUBLISHED_MEAN = np.array(
    [
        [1.4813, 1.2774, 0.7994, 0.7016, 1.0318],
        [0.651, 1.0356, 0.97756, 1.1154, 0.99694],
        [-1.7281, -0.34311, -0.54179, -0.41982, -0.62284],
        [-1.3531, -0.98319, -1.0903, -0.98934, -1.0375],
        [0.0028833, 1.3869, 0.093245, 0.47769, 0.74859],
        [0.015045, 0.66447, 0.31791, 0.48776, 0.74612],
    ]
)

# Table IV. The rows are A to H, and the columns n = 1 to 3.
PUBLISHED_STD = np.array(
    [
        [0.88568, 2.4022, 2.0377],
        [-0.35794, -0.38261, 0.091035],
        [-0.11033, -0.01705, 0.059349],
        [2.0924, 2.243, 2.1754],
        [-0.0024717, 0.29952, 0.019583],
        [0.01496, 0.091887, 0.90241],
        [-1.1985, -2.1845, -7.3365],
        [-0.094061, -2.6435, 0.0],
    ]
)
STD_SCALE = 2.9101  # the paper's N. It is degenerate with A, so refits leave it alone.


def mean_formula(coefficients: Array, variables: Array) -> Array:
    """Evaluate Eq. (11) at `variables` (4, ...): T_coh and T_semi in days, and the two means."""
    (a, b, c, d, e, f), n = _terms_first(coefficients, variables)
    t_coh, t_semi, semi, coh = variables
    x = a + np.exp(b + c * t_semi / YEAR_DAYS + d * t_coh)
    y = x + e * semi + f * coh
    least = np.min(x**2, axis=0)  # it cancels; refits can make exp(-x^2) underflow
    return 1 - np.sum(np.exp(least - y**2) / n, axis=0) / np.sum(np.exp(least - x**2) / n, axis=0)


def std_formula(coefficients: Array, variables: Array) -> Array:
    """Evaluate Eq. (A1) at `variables` (4, ...): T_coh and T_semi in days, and the two widths."""
    (a, b, c, d, e, f, g, h), n = _terms_first(coefficients, variables)
    t_coh, t_semi, semi, coh = variables
    size = np.exp(a + b * t_semi / YEAR_DAYS + c * t_coh - (d + e * semi + f * coh) ** 2)
    return STD_SCALE * np.sum(size * -np.expm1(g * semi + h * coh) / n, axis=0)


def published_mean(
    t_coh_days: ArrayLike, t_semi_days: ArrayLike, semi_mean: ArrayLike, coh_mean: ArrayLike
) -> Array:
    """Return the published fit to the mean F-statistic mismatch: Eq. (11).

    Parameters
    ----------
    t_coh_days, t_semi_days
        The length of a segment and the span of the search. The fit covers 1-7 and 120-360 days.
    semi_mean, coh_mean
        The banks' *mean* metric mismatches: `Lattice.mean` times their maxima.
        All four arguments broadcast together.
    """
    variables = stack_variables(
        t_coh_days=t_coh_days, t_semi_days=t_semi_days, semi_mean=semi_mean, coh_mean=coh_mean
    )
    return mean_formula(PUBLISHED_MEAN, variables)


def published_std(
    t_coh_days: ArrayLike, t_semi_days: ArrayLike, semi_std: ArrayLike, coh_std: ArrayLike
) -> Array:
    """Return the published fit to the standard deviation of the F-statistic mismatch: Eq. (A1).

    Parameters
    ----------
    t_coh_days, t_semi_days
        The length of a segment and the span of the search.
    semi_std, coh_std
        `Lattice.std` times the banks' maximum mismatches. `coh_std` is that of one bank, not the
        much smaller spread of the average over segments. All four arguments broadcast together.
    """
    variables = stack_variables(
        t_coh_days=t_coh_days, t_semi_days=t_semi_days, semi_std=semi_std, coh_std=coh_std
    )
    return std_formula(PUBLISHED_STD, variables)


def published_template_mismatch(
    t_coh_days: ArrayLike,
    t_semi_days: ArrayLike,
    metric: SuperskyMetric,
    offsets: ArrayLike,
    mu_coh: ArrayLike,
) -> Array:
    """Return mu^fit, the published fit's prediction for single templates: Eq. (14).

    Parameters
    ----------
    t_coh_days, t_semi_days
        The length of a segment and the span of the search.
    metric
        The semicoherent metric.
    offsets
        (n, 3 + spindowns) from each signal to its semicoherent template, like `Trials.offset`.
    mu_coh
        The coherent metric mismatch, averaged over segments, like `Trials.mu_coh`.
    """
    whitened = check_rows("offsets", offsets, len(metric.matrix)) @ metric.whitening.T
    return published_mean(t_coh_days, t_semi_days, np.sum(whitened**2, axis=1), mu_coh)


def stack_variables(**arguments: ArrayLike) -> Array:
    """Check a formula's four arguments, and broadcast them into one array."""
    arrays = [check_finite(name, values) for name, values in arguments.items()]
    for name, array in zip(arguments, arrays, strict=True):
        if (array < 0).any():
            raise ValueError(f"{name} must not be negative")
    return np.array(np.broadcast_arrays(*arrays))


def _terms_first(coefficients: Array, variables: Array) -> tuple[Array, Array]:
    """Turn rows (..., terms) into (terms, ...) that broadcast with a variable, and number them.

    NumPy is twice as fast when the few terms are not the last axis.
    """
    rows = np.moveaxis(coefficients, -1, 1)
    rows = np.expand_dims(rows, tuple(range(2, variables.ndim + 3 - rows.ndim)))
    return rows, np.arange(1, rows.shape[1] + 1).reshape(-1, *[1] * (rows.ndim - 2))
