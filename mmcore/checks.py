"""Checks of the arguments of public functions. Each error names the argument."""

from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike

from mmcore.arrays import Array


def check_number(name: str, value: float, low: float, high: float) -> float:
    """Return a number that lies in [low, high]."""
    if isinstance(value, bool) or not isinstance(value, Real) or not low <= value <= high:
        raise ValueError(f"{name} must be a number from {low:g} to {high:g}, not {value!r}")
    return float(value) + 0.0  # turns -0.0 into 0.0


def check_integer(name: str, value: int, low: int, high: int) -> int:
    """Return a whole number that lies in [low, high]."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= value <= high:
        raise ValueError(f"{name} must be a whole number from {low} to {high}, not {value!r}")
    return int(value)


def check_finite(name: str, values: ArrayLike) -> Array:
    """Return a float64 copy of an array that holds only finite numbers."""
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be an array of numbers: {error}") from None
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite, but holds NaN or infinity")
    return array


def check_rows(name: str, values: ArrayLike, columns: int) -> Array:
    """Return a finite (n, columns) array. A single row is taken as n = 1."""
    array = np.atleast_2d(check_finite(name, values))
    if array.ndim != 2 or array.shape[1] != columns:
        raise ValueError(f"{name} must have shape (n, {columns}), not {np.shape(values)}")
    return array
