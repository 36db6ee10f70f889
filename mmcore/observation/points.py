"""Points in parameter space.

Users give (alpha, delta, f, fdot, ...). The numerics use (n_x, n_y, n_z, f, fdot, ...), with n the
unit vector to the source, because the phase is linear in those.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from mmcore.arrays import Array
from mmcore.checks import check_finite, check_rows

MAX_SPIN = 1e9


def check_points(name: str, points: ArrayLike, spindowns: int) -> Array:
    """Return a valid (n, 3 + spindowns) array of (alpha, delta, f, fdot, ...)."""
    array = check_rows(name, points, 3 + spindowns)
    if (np.abs(array[:, 1]) > np.pi / 2 + 1e-6).any():
        raise ValueError(f"{name} has a declination outside [-pi/2, pi/2]; angles are in radians")
    if (np.abs(array[:, 2:]) > MAX_SPIN).any():
        raise ValueError(f"{name} has a frequency or spindown beyond {MAX_SPIN:g}, in SI units")
    return array


def check_sky(sky: Sequence[float]) -> tuple[float, float]:
    """Return a valid right ascension and declination, in radians."""
    angles = check_finite("sky", sky)
    if (
        angles.shape != (2,)
        or abs(angles[0]) > 2 * np.pi + 1e-3
        or abs(angles[1]) > np.pi / 2 + 1e-3
    ):
        raise ValueError(
            "sky must be a right ascension within 2 pi and a declination within pi/2, in radians, "
            f"not {angles.tolist()}"
        )
    return float(angles[0] % (2 * np.pi)), float(np.clip(angles[1], -np.pi / 2, np.pi / 2))


def to_vectors(points: Array) -> Array:
    """Turn (G, M, 3 + spindowns) points into (4 + spindowns, G, M) vectors. G may be left out."""
    alpha, delta, *spins = np.moveaxis(np.array(points, ndmin=3), -1, 0)
    cos_delta = np.cos(delta)
    return np.array([cos_delta * np.cos(alpha), cos_delta * np.sin(alpha), np.sin(delta), *spins])


def to_points(vectors: Array) -> Array:
    """Turn (4 + spindowns, G, M) vectors into (G M, 3 + spindowns) points."""
    x, y, z, *spins = vectors.reshape(len(vectors), -1)
    return np.column_stack([np.arctan2(y, x) % (2 * np.pi), np.arctan2(z, np.hypot(x, y)), *spins])


def frequency_vector(frequency_hz: float, spindowns: int) -> Array:
    """Return the vector (4 + spindowns, 1, 1) that is zero but for its frequency."""
    vector = np.zeros((4 + spindowns, 1, 1))
    vector[3] = frequency_hz
    return vector


def spin_propagator(elapsed_s: Array, spindowns: int) -> Array:
    """Return the matrices, (..., S, S), that carry (f, fdot, ...) forward by `elapsed_s` (...)."""
    size = spindowns + 1
    return sum(
        np.multiply.outer(elapsed_s**order / math.factorial(order), np.eye(size, k=order))
        for order in range(1, size)
    ) + np.broadcast_to(np.eye(size), (*elapsed_s.shape, size, size))
