"""Antenna patterns, split into a part that depends on time and one that depends on the sky.

A detector's response tensor D(t) is symmetric and traceless, so it has five components e_j(t).
With xi pointing east on the sky and eta south, the patterns are, with LALSuite's signs,

    a(t) = (xi xi - eta eta) : D(t) = sum_j a_j(n) e_j(t)
    b(t) = (xi eta + eta xi) : D(t) = sum_j b_j(n) e_j(t).
"""

import numpy as np

from mmcore.arrays import Array


def response_components(tensor: Array, sidereal_angle: Array) -> Array:
    """Return e_j, (..., 5), of an Earth-fixed tensor that has turned by `sidereal_angle` (...)."""
    plane = ((tensor[0, 0] - tensor[1, 1]) / 2 + 1j * tensor[0, 1]) * np.exp(2j * sidereal_angle)
    tilt = (tensor[0, 2] + 1j * tensor[1, 2]) * np.exp(1j * sidereal_angle)
    axis = np.full(sidereal_angle.shape, tensor[2, 2])
    return np.stack([plane.real, plane.imag, tilt.real, tilt.imag, axis], axis=-1)


def pattern_coefficients(sky: Array) -> Array:
    """Return a_j and b_j, (2, 5, ...) in float32, for unit vectors `sky` (3, ...)."""
    x, y, sin_delta = sky.astype(np.float32)
    x += np.float32(1e-18)  # gives an exact pole a right ascension
    x_squared, y_squared, two_x = x * x, y * y, 2 * x
    cos_delta_squared = x_squared + y_squared
    cos_2alpha = (x_squared - y_squared) / cos_delta_squared
    sin_2alpha = two_x * y / cos_delta_squared
    even, odd = cos_delta_squared - 2, 2 * sin_delta
    a = [(even, cos_2alpha), (even, sin_2alpha), (odd, x), (odd, y), (-1.5, cos_delta_squared)]
    b = [(-odd, sin_2alpha), (odd, cos_2alpha), (2, y), (-2, x), (0, x)]
    coefficients = np.empty((10, *x.shape), np.float32)
    for row, (first, second) in zip(coefficients, a + b, strict=True):
        np.multiply(first, second, out=row)
    return coefficients.reshape(2, 5, *x.shape)


def signal_coefficients(sky: Array, cos_iota: Array, psi: Array) -> Array:
    """Return the signal's complex envelope h(t) = sum_j h_j e_j(t), as (Re, Im): (2, 5, ...)."""
    a, b = pattern_coefficients(sky)
    cos, sin = np.cos(2 * psi), np.sin(2 * psi)
    plus = (1 + cos_iota**2) / 2 * (a * cos + b * sin)
    cross = cos_iota * (a * sin - b * cos)
    return np.array([plus, cross], dtype=np.float32)
