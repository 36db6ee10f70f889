"""How many rows of the coherent banks a Weave job computes.

Weave computes a coherent row only when a semicoherent row has it as its nearest. That is far from
the bank's volume over a cell's: a range of f2dot is often a thin slice through the cells, and a
coarse semicoherent bank skips some. So we sample coherent rows, and around each sample the
semicoherent rows, which gives the chance that one of them picks it.
"""

from typing import NamedTuple

import numpy as np

from mmcore.arrays import Array
from mmcore.banks.lattices import Lattice
from mmcore.costs.counting.bounded_banks import (
    Lattices,
    disc_height,
    even_samples,
    origins,
    pick,
)
from mmcore.costs.counting.neighbours import Visitors, inner_visitors, listed_visitors, rim_visitors
from mmcore.costs.counting.semicoherent_rows import DEFAULT_ORIGIN, SemiBank
from mmcore.costs.counting.sky_patches import Patches, patches_of

FEW_SKY_POINTS = 300
RIM_SHARE = 4  # the rim has one visitor for this many of the rest of the sky


class Effort(NamedTuple):
    """How many coherent rows to sample, and how many semicoherent ones around each."""

    rows: int
    visitors: int
    batch: int = 0  # of the samples, so that the errors of a search's jobs cancel


def visited_rows(
    semi: Lattices,
    coherent: Lattices,
    lattice: Lattice,
    box: Array,
    size: SemiBank,
    effort: Effort,
    patches: Patches | None = None,
    *,
    random_origin: bool,
) -> tuple[Array, Array]:
    """Return how many rows of each segment a job uses, and how many it computes: (N,) each.

    With patches, those are sums over them. Without, about half of the rows that both discs use
    have left the cache before the second is searched.
    `box` holds the ranges of the tiled spins, (s, 2). With few samples, only sums are meaningful.
    """
    count, levels = len(coherent.basis), lattice.dimensions - 1
    sky = lattice.dimensions - len(box)
    spread = even_samples(effort.rows, 1 + 3 * levels, effort.batch)
    segments = (spread[0] * count).astype(int)
    shares, starts, fractions = spread[1:].reshape(3, levels, effort.rows)

    def choices(visitors: int) -> Array:
        shifted = even_samples(visitors, levels)[:, None] + fractions[::-1, :, None]
        return shifted - np.floor(shifted)  # which is far quicker than % 1

    banks = coherent.take(segments)
    middles = np.r_[np.zeros(sky), box[:-1].mean(axis=1)]
    origin = origins(middles, banks.steps[:, :-1], fractions.T if random_origin else DEFAULT_ORIGIN)
    walk = _Walk(banks, origin, shares)
    if sky:
        walk.choose_sky()
    if sky and not random_origin and _is_small_sky(coherent, size):
        groups = [listed_visitors(banks, walk.point, semi, starts, choices(effort.visitors))]
    elif sky:
        rim_choices = choices(effort.visitors // RIM_SHARE)
        groups = [
            inner_visitors(banks, walk.point, semi, starts, choices(effort.visitors)),
            rim_visitors(banks, walk.point, semi, size.sky_points, starts, rim_choices),
        ]
    else:
        groups = [Visitors(banks, walk.point, starts, choices(effort.visitors))]

    low, high = (box + size.padding[:, None] * [-1, 1])[:-1].T
    if len(low):
        least, most = np.array([group.extreme_shifts() for group in groups]).swapaxes(0, 1)
        least, most = least.min(axis=0), most.max(axis=0)
        near = (least <= most).all(axis=1, keepdims=True)  # else it has no visitors on the sky
        walk.choose_spindowns(low + np.where(near, least, 0), high + np.where(near, most, 0))
        for group in groups:
            group.choose_spindowns(low, high, semi.steps[0, sky:-1])
    misses, scale = [group.log_misses(lattice) for group in groups], count / effort.rows

    def rows(parts: Patches | None) -> Array:
        return np.bincount(segments, walk.weights * _visits(groups, misses, parts) * scale, count)

    used = rows(patches)
    return used, (used + rows(patches_of(2, semi))) / 2 if sky and not patches else used


def _visits(groups: list[Visitors], misses: list[Array], patches: Patches | None) -> Array:
    """Return the mean number of patches, (Y,), from which each sampled row is picked."""
    samples, labels = len(misses[0]), 2 * len(patches.boxes) if patches else 1
    keys, logs = [], []
    for group, missed in zip(groups, misses, strict=True):
        row, column = np.nonzero(missed)
        keys.append(row * labels + (patches.number(*group.home[:, row, column]) if patches else 0))
        logs.append(missed[row, column])
    pairs = np.unique(np.concatenate(keys))
    unpicked = np.ones(len(pairs))
    for group, own, missed in zip(groups, keys, logs, strict=True):
        total = np.bincount(np.searchsorted(pairs, own), missed, len(pairs))
        unpicked *= 1 + group.presence[pairs // labels] * np.expm1(total)
    return np.bincount(pairs // labels, 1 - unpicked, samples)


def _is_small_sky(coherent: Lattices, size: SemiBank) -> bool:
    """Say whether the semicoherent sky points are few, yet enough samples will be near one."""
    coherent_points = np.mean(2 * np.pi / coherent.steps[:, :2].prod(axis=1))
    return bool(coherent_points / 8 < size.sky_points < FEW_SKY_POINTS)


class _Walk:
    """Chooses one row in each of Y banks, from `weights` rows that might be visited."""

    def __init__(self, banks: Lattices, origin: Array, shares: Array) -> None:
        self.banks, self.point, self._shares = banks, origin, shares
        self.weights = np.ones(len(origin))

    def choose_sky(self) -> None:
        """Choose a sky point that is within a bounding box of the discs."""
        half_a, half_b = self.banks.half_box[:, :2].T
        self._descend(0, -2 - half_a, 2 + half_a)
        nearest = np.maximum(np.abs(np.abs(self.point[:, 0]) - 1) - half_a, 0)
        height = disc_height(1 + nearest) + half_b
        self._descend(1, -height, height)

    def choose_spindowns(self, low: Array, high: Array) -> None:
        """Choose spindowns whose metric ellipse may reach the box from `low` to `high`, (Y, s).

        The whitened coordinates that are already chosen confine the part of the box that matters.
        """
        first = self.point.shape[1] - low.shape[1]
        whitening = self.banks.whitening[:, first:-1, first:-1]
        inverse, pivots = self.banks.spindown_inverse, np.diagonal(whitening, axis1=1, axis2=2)
        middle, half = (low + high) / 2, (high - low) / 2
        for spin in range(low.shape[1]):
            # What the earlier coordinates add is limited by the box, and also by the ellipse.
            slopes = whitening[:, spin, :spin] / pivots[:, spin, None]
            away = middle[:, :spin] - self.point[:, first : first + spin]
            centre, reach = (slopes * away).sum(axis=1), (abs(slopes) * half[:, :spin]).sum(axis=1)
            most = np.linalg.norm(inverse[:, spin, :spin], axis=1)
            own = half[:, spin] + 1 / pivots[:, spin]
            self._descend(
                first + spin,
                middle[:, spin] - own + np.maximum(centre - reach, -most),
                middle[:, spin] + own + np.minimum(centre + reach, most),
            )
            _confine(middle, half, whitening[:, spin, : spin + 1], self.point[:, first:])

    def _descend(self, level: int, low: Array, high: Array) -> None:
        step = self.banks.steps[:, level]
        count, index = pick(low, high, self.point[:, level], step, self._shares[level])
        self.point += self.banks.basis[:, :-1, level] * index[:, None]
        self.weights *= count


def _confine(middle: Array, half: Array, row: Array, point: Array) -> None:
    """Shrink boxes, in place, to where |row . (x - point)| can be at most one."""
    size = row.shape[1]
    centre = (row * (middle - point)[:, :size]).sum(axis=1, keepdims=True)
    reach = np.abs(row) * half[:, :size]
    slack = 1 + reach.sum(axis=1, keepdims=True) - reach
    with np.errstate(divide="ignore", invalid="ignore"):
        ends = np.array([-centre - slack, -centre + slack]) / row
    low, high = np.nan_to_num(np.sort(ends, axis=0)).clip(-half[:, :size], half[:, :size])
    middle[:, :size] += (low + high) / 2
    half[:, :size] = (high - low) / 2
