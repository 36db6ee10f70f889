"""Weave's banks as bounded lattices: their steps, padding and origins.

Only the tiled coordinates appear, in the order (A, B, nu_dot, ..., nu). A bank's basis is lower
triangular, so its points are chosen one coordinate at a time. A *row* is the run of frequencies at
one value of all the other coordinates.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mmcore.arrays import Array, triangular_root
from mmcore.banks.lattices import Lattice
from mmcore.banks.supersky import supersky_metrics
from mmcore.observation.segments import Setup


class Lattices(NamedTuple):
    """B banks at one frequency. `n` counts the tiled coordinates, and `s` the spins among them."""

    whitening: Array  # (B, n, n), to coordinates in which the covering radius is one
    basis: Array  # (B, n, n), whose columns are lattice vectors
    half_box: Array  # (B, n), of the metric ellipse: the padding
    sky_axes: Array  # (B, 3, 3)
    sky_offsets: Array  # (B, s, 3), on the sky axes, in the order of the coordinates
    spindown_root: Array  # (B, s - 1, s - 1), the spindowns' whitening as an upper triangle
    spindown_inverse: Array  # (B, s - 1, s - 1), of their whitening

    @property
    def steps(self) -> Array:
        """The spacing of each coordinate, with the earlier ones fixed: (B, n)."""
        return np.diagonal(self.basis, axis1=1, axis2=2)

    def take(self, banks: Array | slice) -> "Lattices":
        """Return some of the banks."""
        return Lattices(*(each[banks] for each in self))


class TiledMetrics:
    """The part of a setup's metrics that Weave tiles. They ignore gaps and sensitivities.

    Attributes
    ----------
    spins
        The orders of the tiled spins, in the order of the coordinates: the frequency's 0 is last.
    sky
        The number of sky coordinates: 2, or 0 in a directed search.
    """

    def __init__(self, setup: Setup, spindowns: Sequence[int], *, all_sky: bool, lattice: str):
        plain = Setup(setup.segments, setup.detectors, setup.ref_time, max(spindowns, default=0))
        found = supersky_metrics(plain, 1.0)
        metrics = found.semi, *found.coherent
        self.spins, self.sky = [*spindowns, 0], 2 * all_sky
        columns = [*range(self.sky), *(order + 1 for order in spindowns), -1]
        self.lattice = Lattice(lattice, len(columns))
        tiled = np.array([each.whitening for each in metrics])[:, :, columns]
        roots = triangular_root(tiled[:, ::-1, ::-1])[:, ::-1, ::-1]
        self._whitening = roots * np.sign(np.diagonal(roots, axis1=1, axis2=2))[:, :, None]
        self._inverse = lower_inverse(self._whitening)
        self._axes = np.array([each.sky_axes for each in metrics])
        offsets = np.array([each.sky_offsets[self.spins] for each in metrics])
        self._offsets = all_sky * offsets @ self._axes.swapaxes(1, 2)

    def at(self, frequency_hz: float, semi_max: float, coh_max: float) -> tuple[Lattices, Lattices]:
        """Return the semicoherent bank and the coherent ones, with one frequency step."""
        radii = np.sqrt(np.r_[semi_max, np.full(len(self._axes) - 1, coh_max or semi_max)])
        scales = np.ones(self._whitening.shape[:2]) / radii[:, None]
        scales[:, : self.sky] *= frequency_hz
        densities = self._whitening[:, -1, -1] / radii
        scales[:, -1] *= densities.max() / densities
        inverse = self._inverse / scales[:, :, None]
        whitening, spindowns = self._whitening * scales[:, None], slice(self.sky, -1)
        banks = Lattices(
            whitening,
            inverse @ self.lattice.generator,
            np.linalg.norm(inverse, axis=2),
            self._axes,
            self._offsets * frequency_hz,
            triangular_root(whitening[:, spindowns, spindowns]),
            inverse[:, spindowns, spindowns],
        )
        return banks.take(slice(1)), banks.take(slice(1, None))


def lower_inverse(matrices: Array) -> Array:
    """Invert lower triangular matrices (B, n, n), whose columns may differ hugely in size."""
    sizes = np.linalg.norm(matrices, axis=1)
    return np.tril(np.linalg.inv(matrices / sizes[:, None])) / sizes[:, :, None]


def origins(middles: Array, steps: Array, fractions: Array | float) -> Array:
    """Return a lattice's origin: the bounds' middle, in whole steps, and a fraction of one more."""
    return (np.round(middles / steps) + fractions) * steps


def pick(
    low: Array, high: Array, start: Array, step: Array, share: Array, least: int = 0
) -> tuple[Array, Array]:
    """Count the points start + k step in [low, high], and return the k a `share` of the way up."""
    first = np.ceil((low - start) / step)
    count = np.maximum(np.floor((high - start) / step) - first + 1, least)
    return count, first + np.floor(share * count)


def on_sphere(a: Array, b: Array) -> Array:
    """Return (..., 3) unit vectors on the sky axes. Points off the discs move to the rims."""
    n_a = np.abs(a) - 1
    outside = np.maximum(np.hypot(n_a, b), 1)
    n_a, n_b = n_a / outside, b / outside
    n_c = np.copysign(np.sqrt(np.maximum(1 - n_a**2 - n_b**2, 0)), a)
    return np.stack([n_a, n_b, n_c], axis=-1)


def disc_height(a: Array) -> Array:
    """Return the largest B on the discs at A."""
    return np.sqrt(np.maximum(1 - (np.abs(a) - 1) ** 2, 0))


@functools.lru_cache(256)
def even_samples(count: int, dimensions: int, batch: int = 0) -> Array:
    """Return (dimensions, count) points that fill the unit cube evenly.

    The first coordinate rises. In the others, each batch fills the gaps of those before it.
    """
    strides = np.sqrt([5 / 4, 2, 3, 7, 11, 13, 17, 19, 23, 29, 31, 37, 41, 43, 47, 53, 59, 61])
    strides = np.r_[1 / count, strides[0] + 0.5, strides[1:]][:dimensions]
    samples = np.outer(strides, np.arange(count) + 0.5 + batch * count) % 1
    samples.flags.writeable = False
    return samples
