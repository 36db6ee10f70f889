"""Unbounded lattice banks of templates in reduced supersky coordinates."""

import copy
import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from mmcore.arrays import Array, dot, transform
from mmcore.banks.lattices import Lattice, rounds_up, shortest_vectors
from mmcore.banks.supersky import SuperskyMetric, alignment, hemisphere_of, place_on_sky
from mmcore.observation.points import frequency_vector


class Match(NamedTuple):
    """The templates that were found for some points."""

    templates: Array  # (4 + spindowns, B, M) vectors, moved to the rim where need be
    offsets: Array  # (3 + spindowns, B, M) from point to lattice point, in (n_a, n_b, ...)
    mismatches: Array  # (B, M), by the metric, over those offsets


class Banks:
    """One bank for each of a sequence of metrics. Methods take a slice of that sequence.

    The lattice fills the last of the supersky coordinates. So if it has two dimensions fewer than
    the metrics, the search is directed: the sky stays fixed.
    """

    def __init__(
        self, metrics: Sequence[SuperskyMetric], lattice: Lattice, frequency_hz: float
    ) -> None:
        # Counting cells from near the signals, and not from 0 Hz, keeps rounding errors in the
        # metric from moving the templates.
        self._origin = frequency_vector(frequency_hz, len(metrics[0].sky_offsets) - 1)
        self.lattice = lattice
        self._to_aligned, self._from_aligned = np.stack(list(map(alignment, metrics)), axis=1)
        self._whitening = np.array([metric.whitening for metric in metrics])
        # These three are for a maximum mismatch of one.
        tiled = slice(-lattice.dimensions, None)
        self._to_cells = np.linalg.inv(lattice.generator) @ self._whitening[:, tiled]
        self._from_whitened = np.linalg.inv(self._whitening)[:, :, tiled]
        from_cells = np.eye(self._whitening.shape[1])[:, tiled] @ lattice.generator
        self._from_cells = np.tile(from_cells.astype(np.float32), (len(metrics), 1, 1))

    def half_widths(self, max_mismatch: float) -> Array:
        """Return half the bounding box of each metric ellipse, sqrt(mu_max g^-1_ii): (N, dim)."""
        return np.sqrt(max_mismatch) * np.linalg.norm(self._from_whitened, axis=2)

    def frequency_densities(self, max_mismatch: float) -> Array:
        """Return sqrt(g_ff / mu_max), (N,), which is inverse to each bank's frequency spacing."""
        return self._whitening[:, -1, -1] / np.sqrt(max_mismatch)

    def with_frequency_density(self, density: float, max_mismatch: float) -> Self:
        """Return banks whose metrics' frequency row and column are scaled to give `density`.

        That moves the templates. Mismatches still use the true metrics.
        """
        scales = np.ones(self._whitening.shape[:2])
        scales[:, -1] = density / self.frequency_densities(max_mismatch)
        banks = copy.copy(self)
        banks._to_cells = self._to_cells * scales[:, None]
        banks._from_whitened = self._from_whitened / scales[:, :, None]
        from_cells = self._whitening @ banks._from_whitened @ self.lattice.generator
        banks._from_cells = from_cells.astype(np.float32)
        return banks

    def distortions(self) -> Array:
        """Return each bank's mean mismatch over that of an unscaled one, about: (N,)."""
        return (
            np.square(self._whitening @ self._from_whitened).sum(axis=(1, 2))
            / self.lattice.dimensions
        )

    def nearest(
        self,
        banks: slice,
        points: Array,
        max_mismatch: float,
        shift: Array,
        beyond: Array | None = None,
    ) -> Match:
        """Find the nearest template in each bank to points (4 + spindowns, B or 1, M).

        `shift` (lattice dimensions, B or 1, M) moves each lattice by a fraction of its cell.
        `beyond`, of the same shape, asks for the template that many basis vectors further on.
        """
        steps, side = self._steps(banks, points, max_mismatch, shift)
        if beyond is not None:
            steps += beyond
        steps *= math.sqrt(max_mismatch)
        whitened = transform(self._from_cells[banks], steps)
        steps = transform(self.lattice.generator[None], steps.astype(float))
        offsets = transform(self._from_whitened[banks], steps)
        offsets[0] *= side
        return Match(self._moved(banks, points, offsets), offsets, dot(whitened, whitened))

    def step(
        self, banks: slice, points: Array, max_mismatch: float, shift: Array
    ) -> tuple[Array, Array]:
        """Return the whitened offsets to the `nearest` lattice points, and the hemispheres.

        Both are float32, of shapes (3 + spindowns, B, M) and (B, M).
        """
        steps, side = self._steps(banks, points, max_mismatch, shift)
        whitened = transform(self._from_cells[banks] * math.sqrt(max_mismatch), steps)
        whitened[0] *= side
        return whitened, side

    def _steps(
        self, banks: slice, points: Array, max_mismatch: float, shift: Array
    ) -> tuple[Array, Array]:
        """Return the steps to the nearest lattice points in the lattice's basis, and hemispheres.

        The whole cells must be taken off in float64. What is left fits float32.
        """
        aligned = transform(self._to_aligned[banks], points - self._origin)
        side = hemisphere_of(aligned[0])
        aligned[1] += 1
        aligned[1] *= side  # the two discs lie side by side
        cells = transform(self._to_cells[banks] / math.sqrt(max_mismatch), aligned[1:])
        cells += shift
        cells -= np.floor(cells, out=aligned[-len(cells) :])
        fractions = cells.astype(np.float32)
        steps = rounds_up(self.lattice, fractions).astype(np.float32)
        steps -= fractions
        return steps, side.astype(np.float32)

    def at_offsets(self, banks: slice, points: Array, offsets: Array) -> Match:
        """Return templates at chosen offsets from points, whether the lattice has them or not."""
        whitened = transform(self._whitening[banks], offsets)
        return Match(self._moved(banks, points, offsets), offsets, dot(whitened, whitened))

    def _moved(self, banks: slice, points: Array, offsets: Array) -> Array:
        aligned = transform(self._to_aligned[banks], points)
        side = hemisphere_of(aligned[0])
        aligned[1:] += offsets
        place_on_sky(aligned, side)
        return transform(self._from_aligned[banks], aligned)

    def aligned_sky(self, banks: slice, points: Array) -> Array:
        """Return (n_c, n_a, n_b) of points."""
        return transform(self._to_aligned[banks, :3], points)

    def basis(self, max_mismatch: float) -> Array:
        """Return the first bank's basis vectors, as columns of offsets in the northern disc."""
        return math.sqrt(max_mismatch) * self._from_whitened[0] @ self.lattice.generator

    def whitening(self) -> Array:
        """Return the root of the first bank's true metric."""
        return self._whitening[0]

    def separations(self, offsets: Array) -> Array:
        """Whiten the spins of the first bank's offsets, (3 + spindowns, M), and not their sky."""
        return np.vstack([offsets[:2], self._whitening[0, 2:, 2:] @ offsets[2:]])

    def neighbours(self, count: int, stride: int = 1) -> Array:
        """Return the first bank's shortest vectors by the true metric, as values of `beyond`.

        Along the last basis vector, which is pure frequency, they are multiples of `stride`.
        """
        strides = np.r_[np.ones(self.lattice.dimensions - 1, np.float32), np.float32(stride)]
        whitened = self._whitening[0] @ self._from_whitened[0] @ self.lattice.generator
        return shortest_vectors(whitened * strides, count) * strides[:, None]

    def holds(self, disc: Array, max_mismatch: float) -> Array:
        """Say which (n_a, n_b) a real first bank holds: the disc, and half a bounding box more."""
        padding = self.half_widths(max_mismatch)[0, :2].reshape(2, *[1] * (disc.ndim - 1))
        beyond_padding = (np.abs(disc) - padding).clip(0, np.inf)
        return dot(beyond_padding, beyond_padding) <= 1 + 1e-9

    def mirrored(self, banks: slice, points: Array) -> Array:
        """Return the points of the other hemisphere that have the same supersky coordinates."""
        aligned = transform(self._to_aligned[banks], points)
        aligned[0] *= -1
        return transform(self._from_aligned[banks], aligned)
