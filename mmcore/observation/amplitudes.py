"""The phase's amplitudes (F_s, F_s n) in each segment, as polynomials in the point.

The spins reach the Earth at mid-segment as F_s = sum_j f_(s+j) (t + n.c)^j / j!, with t the time
since the reference time and c the Earth's position. So each amplitude is a sum of *monomials*, a
spin times some components of n, which are the same in all segments. The bare spins come first.
"""

import functools
import itertools
import math

import numpy as np

from mmcore.arrays import Array


def monomials(points: Array) -> Array:
    """Return the monomials, (monomials, ...), of points (4 + spindowns, ...)."""
    sky, spins = points[:3], points[3:]
    values: dict[tuple[int, ...], Array] = {}
    for key in _keys(len(spins)):
        values[key] = spins[key[0]] if len(key) == 1 else values[key[:-1]] * sky[key[-1]]
    return np.array(list(values.values()))


def amplitude_matrices(elapsed_s: Array, centre_s: Array, spins: int) -> Array:
    """Return the matrices (N, terms, monomials), for t (N,) and c (N, 3) in light-seconds."""
    keys = _keys(spins)
    matrices = np.zeros((len(elapsed_s), 4 * spins, len(keys)))
    summands = np.c_[centre_s, elapsed_s]  # of t + n.c, by the component of n that each takes
    for s, spin in itertools.combinations_with_replacement(range(spins), 2):
        for chosen in itertools.product(range(4), repeat=spin - s):
            value = summands[:, list(chosen)].prod(axis=1) / math.factorial(spin - s)
            axes = [axis for axis in chosen if axis < 3]
            matrices[:, s, keys.index((spin, *sorted(axes)))] += value
            for axis in range(3):
                column = keys.index((spin, *sorted([*axes, axis])))
                matrices[:, spins + 3 * s + axis, column] += value
    return matrices


@functools.cache
def _keys(spins: int) -> list[tuple[int, ...]]:
    """Name each monomial by its spin and its components of n, in order of their number."""
    return [
        (spin, *axes)
        for degree in range(spins + 1)
        for spin in range(max(0, degree - 1), spins)
        for axes in itertools.combinations_with_replacement(range(3), degree)
    ]
