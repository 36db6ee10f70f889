"""Unbounded lattice banks of templates in reduced supersky coordinates."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mmcore.arrays import Array, dot, transform, transform_all
from mmcore.lattices import Lattice, rounds_up
from mmcore.supersky import SuperskyMetric, alignment, hemisphere_of, place_on_sky


class Match(NamedTuple):
    """The templates that are nearest to some points."""

    templates: Array  # (4 + spindowns, B, M) vectors, moved to the rim where need be
    offsets: Array  # (3 + spindowns, B, M) from point to lattice point, in (n_a, n_b, ...)
    mismatches: Array  # (B, M), by the metric, from point to lattice point


class Banks:
    """One bank for each of a sequence of metrics. Methods take a slice of that sequence."""

    def __init__(
        self, metrics: Sequence[SuperskyMetric], lattice: Lattice, frequency_hz: float
    ) -> None:
        # Counting cells from near the signals, and not from 0 Hz, keeps rounding errors in the
        # metric from moving the templates.
        self._origin_hz = frequency_hz
        self._lattice = lattice
        self._generator = lattice.generator.astype(np.float32)
        self._to_aligned, self._from_aligned = np.stack(list(map(alignment, metrics)), axis=1)
        whitening = np.array([metric._whitening for metric in metrics])
        self._to_whitened = whitening @ self._to_aligned[:, 1:]
        # These two are for a maximum mismatch of one.
        self._to_cells = np.linalg.inv(lattice.generator) @ whitening
        self._from_whitened = np.linalg.inv(whitening)

    def half_widths(self, max_mismatch: float) -> Array:
        """Return half the bounding box of each metric ellipse, sqrt(mu_max g^-1_ii): (N, dim)."""
        return np.sqrt(max_mismatch) * np.linalg.norm(self._from_whitened, axis=2)

    def nearest(self, banks: slice, points: Array, max_mismatch: float, shift: Array) -> Match:
        """Find the nearest template in each bank to points (4 + spindowns, 1, M).

        `shift` (3 + spindowns, 1, M) moves each trial's lattice by a fraction of its cell.
        """
        radius = np.sqrt(max_mismatch)
        aligned = transform(self._to_aligned[banks], points)
        side = hemisphere_of(aligned[0])
        n_a = aligned[1].copy()
        aligned[1] = side * (n_a + 1)  # the two discs lie side by side
        aligned[-1] -= self._origin_hz
        cells = transform(self._to_cells[banks] / radius, aligned[1:])
        cells += shift
        cells -= np.floor(cells)
        fractions = cells.astype(np.float32)

        steps = rounds_up(self._lattice, fractions).astype(np.float32)
        steps -= fractions
        steps = transform_all(self._generator, steps)
        offsets = transform(self._from_whitened[banks] * radius, steps.astype(float))
        offsets[0] *= side
        aligned[1] = n_a
        aligned[1:] += offsets
        aligned[-1] += self._origin_hz
        place_on_sky(aligned, side)
        templates = transform(self._from_aligned[banks], aligned)
        return Match(templates, offsets, max_mismatch * dot(steps, steps))

    def mismatch(self, banks: slice, first: Array, second: Array) -> Array:
        """Return each metric's mismatch, (B, M), between points (4 + spindowns, B or 1, M)."""
        whitened = transform(self._to_whitened[banks], second - first)
        return dot(whitened, whitened)
