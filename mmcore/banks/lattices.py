"""The lattices A_n* and Z^n, scaled to a covering radius of one."""

import functools
import math

import numpy as np
from numpy.typing import ArrayLike

from mmcore.arrays import Array, dot, transform, triangular_root
from mmcore.checks import check_integer, check_rows

LATTICES = ("Ans", "Zn")


class Lattice:
    """A lattice of covering radius one.

    Parameters
    ----------
    name
        "Ans" for A_n*, or "Zn" for the cubic lattice.
    dimensions
        1 to 8.

    Attributes
    ----------
    generator
        A lower triangular matrix whose columns are a basis of the lattice.
    """

    def __init__(self, name: str, dimensions: int) -> None:
        if name not in LATTICES:
            raise ValueError(f"lattice must be one of {', '.join(LATTICES)}, not {name!r}")
        self.name = name
        self.dimensions = n = check_integer("dimensions", dimensions, 1, 8)
        self.generator: Array
        if name == "Zn":
            self.generator = np.eye(n) / math.sqrt(n / 4)
        else:
            # A_n* is Z^(n+1) seen along (1, ..., 1). Any n of the unit vectors are a basis.
            gram = (np.eye(n) - 1 / (n + 1)) / (n * (n + 2) / (12 * (n + 1)))
            self.generator = np.linalg.cholesky(gram).T[::-1, ::-1].copy()

    def nearest(self, points: ArrayLike) -> Array:
        """Return the nearest lattice point to each row of `points` (n, dimensions)."""
        cells = np.linalg.solve(self.generator, check_rows("points", points, self.dimensions).T)
        floors = np.floor(cells)
        return (self.generator @ (floors + rounds_up(self, (cells - floors)[:, None])[:, 0])).T

    @property
    def mean(self) -> float:
        """The mean mismatch of a bank on this lattice, as a fraction of its maximum."""
        return _moments(self.name, self.dimensions)[0]

    @property
    def std(self) -> float:
        """The standard deviation of a bank's mismatch, as a fraction of its maximum."""
        return _moments(self.name, self.dimensions)[1]


def shortest_vectors(generator: Array, count: int) -> Array:
    """Return the `count` lattice vectors nearest to zero, in its basis: (dimensions, count).

    With the basis turned to be lower triangular, those within a radius are built row by row.
    """
    generator = triangular_root(generator[:, ::-1])[::-1, ::-1]
    generator *= np.sign(np.diag(generator))[:, None]
    radius = np.diag(generator).min()
    while True:
        cells = np.zeros((0, 1))
        for index, row in enumerate(generator):
            centre = np.round(-(row[:index] @ cells) / row[index])
            reach = math.ceil(radius / row[index])
            choices = centre[:, None] + np.arange(-reach, reach + 1)
            cells = np.vstack([np.repeat(cells, 2 * reach + 1, axis=1), choices.ravel()])
            lengths = np.linalg.norm(generator[: index + 1, : index + 1] @ cells, axis=0) / radius
            cells, lengths = cells[:, lengths <= 1], lengths[lengths <= 1]
        if len(lengths) >= count:
            return cells[:, np.argsort(lengths.round(9), kind="stable")[:count]].astype(np.float32)
        radius *= 2 ** (1 / len(generator))


def rounds_up(lattice: Lattice, fractions: Array) -> Array:
    """Say which lattice coordinates round up at the nearest point, from their fractional parts.

    Both arrays are (dimensions, B, M). In A_n* the nearest point is one of n + 1 candidates, which
    round up the k = 0, ..., n largest fractions z. Unscaled, the squared distance to the first is
    sum(z^2) - sum(z)^2 / (n + 1), and so what the others add to it is linear in the sorted z.
    """
    if lattice.name == "Zn":
        return fractions >= 0.5
    n = lattice.dimensions
    falling = np.empty((n + 1, *fractions.shape[1:]), fractions.dtype)
    falling[n] = 1
    unsorted = fractions
    for end in range(n - 1, -1, -1):  # a bubble sort: far quicker than np.sort on short rows
        least = unsorted[0]
        for i in range(end):
            larger, least = least, np.minimum(least, unsorted[i + 1])
            np.maximum(larger, unsorted[i + 1], out=falling[i])
        falling[end], unsorted = least, falling
    added = transform(_added_distance(n).astype(fractions.dtype), falling)
    # The best candidate's least rounded-up fraction. The others are lifted out of the way.
    added -= added.min(axis=0)
    added += falling
    return fractions >= added.min(axis=0)


@functools.cache
def _added_distance(n: int) -> Array:
    """Return the matrix from (falling fractions, 1) to what candidates k = 1, ..., n and 0 add.

    It is magnified, so that any two results are equal or differ by more than a fraction does.
    """
    k = np.arange(1, n + 1)[:, None]
    added = np.hstack([2 * k / (n + 1) - 2 * np.tri(n), k - k * k / (n + 1)])
    return 2.0**80 * np.vstack([added, np.zeros(n + 1)])[None]


@functools.cache
def _moments(name: str, dimensions: int) -> tuple[float, float]:
    """Integrate over one cell with Kronecker's low-discrepancy sequence, to about 1e-4."""
    lattice = Lattice(name, dimensions)
    strides = np.sqrt([2, 3, 5, 7, 11, 13, 17, 19][:dimensions])
    fractions = np.outer(strides, np.arange(2**17)) % 1
    steps = lattice.generator @ (rounds_up(lattice, fractions[:, None])[:, 0] - fractions)
    mismatches = dot(steps, steps)
    return float(mismatches.mean()), float(mismatches.std())
