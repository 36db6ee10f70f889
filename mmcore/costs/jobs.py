"""The rows of the banks in one run of lalpulsar_Weave: how many, how wide, and how long kept.

Arrays run over P sampled sky patches and N segments. Without patches, P = 1.
"""

from typing import NamedTuple

import numpy as np

from mmcore.arrays import Array
from mmcore.costs.counting.bounded_banks import Lattices, TiledMetrics, on_sphere
from mmcore.costs.counting.coherent_rows import Effort, visited_rows
from mmcore.costs.counting.semicoherent_rows import (
    SemiBank,
    coherent_bounds,
    physical_bounds,
    semi_bank,
)
from mmcore.costs.counting.sky_patches import Patches, PatchShapes, patches_of, shapes_of
from mmcore.costs.sft_bands import covering_band_hz

RIM_ROOM = 1.2  # since only a sample of the sky points is looked at


class Job(NamedTuple):
    """One box of the ranges, in all its sky patches. It hardly depends on its band's width."""

    frequency_step_hz: float
    sky_patches: int
    semi_rows: float
    semi_padding_hz: float  # of a semicoherent row, beyond the band
    rows: Array  # (N,), the coherent rows that are used
    computed_rows: Array  # (N,), more than those if some leave the cache too soon
    sky_changes: Array  # (N,), how often the data are barycentred
    shares: Array  # (P, N), each patch's rows over the mean patch's
    cached_rows: Array  # (P, N)
    row_padding_hz: Array  # (P, N), of a coherent row
    data_padding_hz: Array  # (P, N), of the band that is covered, at the most
    reach_hz: float  # how far that goes beyond the frequencies of signals in the box itself


class _Banks(NamedTuple):
    """A job's banks, and what is quickly known of them."""

    metrics: TiledMetrics
    semi: Lattices
    coherent: Lattices
    box: Array  # (spins, 2), the ranges of (f, f1dot, ...)
    size: SemiBank
    patches: Patches | None
    shapes: PatchShapes
    random_origin: bool

    @property
    def tiled(self) -> Array:
        return self.box[self.metrics.spins]

    @property
    def segments(self) -> int:
        return len(self.coherent.basis)


def job_of(
    metrics: TiledMetrics,
    elapsed_s: Array,
    box: Array,
    maxima: tuple[float, float],
    effort: Effort,
    *,
    sky_patches: int,
    random_origin: bool,
) -> Job:
    """Lay the banks over a box of (f, f1dot, ...), and count their rows.

    `elapsed_s` is (N, 2), from the reference time to each segment's ends. With `random_origin` the
    counts are means over the lattices' origins, for --lattice-rand-offset.
    """
    semi, coherent = metrics.at(box[0, 1], *maxima)
    size = semi_bank(semi, box[metrics.spins], effort.rows, random_origin=random_origin)
    patches = patches_of(sky_patches, semi) if sky_patches > 1 else None
    shapes = _shapes(semi, coherent, box[metrics.spins], patches)
    banks = _Banks(metrics, semi, coherent, box, size, patches, shapes, random_origin)

    row_padding_hz, loaded = _extent(banks)
    low, high = covering_band_hz(loaded, elapsed_s)
    own_low, own_high = covering_band_hz(box[None], elapsed_s)
    rows = computed_rows = np.full(banks.segments, size.rows)
    sky_changes, cached_rows = np.full(banks.segments, size.sky_points), np.ones(low.shape)
    if not maxima[1] or banks.segments == 1:  # every segment uses the semicoherent templates
        row_padding_hz[:] = 2 * size.padding[-1]
    elif metrics.lattice.dimensions > 1:
        rows, computed_rows = _coherent_rows(banks, effort)
        cached_rows += _cached_share(banks) * rows * shapes.rows / sky_patches
        if metrics.sky:
            points = np.minimum(shapes.points.mean(axis=0) * sky_patches, 2 * size.sky_points)
            sky_changes = _sky_changes(computed_rows, points)
    return Job(
        frequency_step_hz=float(semi.steps[0, -1]),
        sky_patches=sky_patches,
        semi_rows=size.rows,
        semi_padding_hz=2 * size.padding[-1],
        rows=rows,
        computed_rows=computed_rows,
        sky_changes=sky_changes,
        shares=shapes.rows,
        cached_rows=cached_rows,
        row_padding_hz=row_padding_hz,
        data_padding_hz=high - low - np.ptp(box[0]),
        reach_hz=float(max(own_low.min() - low.min(), high.max() - own_high.max())),
    )


def _extent(banks: _Banks) -> tuple[Array, Array]:
    """Return a coherent row's padding, (P, N), and the spins that are loaded, (P, N, spins, 2).

    The bounds are first found for the whole sky, and then narrowed by each patch's Doppler shifts.
    """
    semi, coherent, shapes = banks.semi, banks.coherent, banks.shapes
    bounds = coherent_bounds(semi, coherent, banks.tiled, banks.size)
    whole_sky = 2 * np.linalg.norm(coherent.sky_offsets, axis=2)
    narrowing = whole_sky - shapes.shifts
    row_padding_hz = np.ptp(bounds[:, -1], axis=1) - narrowing[..., -1] - np.ptp(banks.box[0])

    loaded = np.tile(banks.box, (*row_padding_hz.shape, 1, 1))
    if banks.segments > 1:
        physical = physical_bounds(coherent, bounds, exact=not banks.random_origin)
        inwards = (narrowing + whole_sky - shapes.box_shifts) / 2
        loaded[:, :, banks.metrics.spins] = physical + np.multiply.outer(inwards, [1, -1])
    else:
        # The padding is widest at the discs' rims, where a step moves furthest on the sky.
        widest = banks.size.reaches.max(axis=1) * (RIM_ROOM if banks.metrics.sky else 1)
        reach = widest + semi.steps[:, banks.metrics.sky :]
        loaded[:, :, banks.metrics.spins] = banks.tiled + np.multiply.outer(reach, [-1, 1])
    return row_padding_hz, loaded


def _coherent_rows(banks: _Banks, effort: Effort) -> tuple[Array, Array]:
    return visited_rows(
        banks.semi,
        banks.coherent,
        banks.metrics.lattice,
        banks.tiled,
        banks.size,
        effort,
        banks.patches,
        random_origin=banks.random_origin,
    )


def _cached_share(banks: _Banks) -> Array:
    """Return the share of a patch's rows, (P, N), that is in the cache at once."""
    return np.minimum(_stay(banks.semi, banks.coherent, banks.metrics.sky) / banks.shapes.widths, 1)


def _shapes(semi: Lattices, coherent: Lattices, box: Array, patches: Patches | None) -> PatchShapes:
    """Return the patches' shapes, or else that of the whole sky or of a single point."""
    if patches:
        return shapes_of(patches, semi, coherent)
    shifts = 2 * np.linalg.norm(coherent.sky_offsets, axis=2)[None]
    ones = np.ones(shifts.shape[:2])
    if not shifts.any():  # without the sky, f1dot is the slowest coordinate
        return PatchShapes(ones, (np.ptp(box[0]) + 2 * semi.half_box[0, 0]) * ones, shifts, shifts)
    # The discs have an area of 2 pi, and a height of 2.
    area = 2 * np.pi * (1 + coherent.half_box[:, :2]).prod(axis=1)
    points = area / coherent.steps[:, :2].prod(axis=1)
    return PatchShapes(points * ones, np.pi * ones, shifts, shifts)


def _stay(semi: Lattices, coherent: Lattices, sky: int) -> Array:
    """Return how far the slowest coordinate moves while a row is in each segment's cache.

    A row stays from its first use, until that coordinate has passed its bounding box.
    """
    if not sky:
        return 2 * coherent.half_box[:, 0] + semi.half_box[0, 0]
    # Weave measures that box once, at the north pole, along the semicoherent A.
    turn = semi.sky_axes @ coherent.sky_axes.swapaxes(1, 2)
    n_a, n_b, n_c = coherent.sky_axes[:, :, 2].T[..., None]
    corners = np.array([[0, 1, 1, -1, -1], [0, 1, -1, 1, -1]])[:, None]
    steps_a, steps_b = corners * coherent.half_box.T[:2, :, None]
    n = on_sphere(np.copysign(1 + n_a, n_c) + steps_a, n_b + steps_b) @ turn.swapaxes(1, 2)
    a = np.copysign(1 + n[..., 0], n[..., 2])
    stay = a.max(axis=1) - a[:, 0] + coherent.half_box[:, :2].mean(axis=1)
    return stay + semi.half_box[0, 0] + semi.steps[0, 0]


def _sky_changes(rows: Array, points: Array) -> Array:
    """Return how often a segment's next row is at another sky point, and must be barycentred anew.

    Neighbouring sky points take turns. The two coefficients summarise replays of Weave's loop with
    3 to 90 rows a sky point, in which the share of such rows was within 0.15 of this. A point on
    a border counts once in each of its patches.
    """
    return np.minimum(0.22 * rows + 2.3 * points, rows)
