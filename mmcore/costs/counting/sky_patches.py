"""Weave's sky patches, which cut each semicoherent disc into columns and those into equal areas.

Patches leave the semicoherent templates as they are. They shrink the cache and the Doppler shifts
of a job, but each computes for itself the coherent rows on its border.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from mmcore.arrays import Array
from mmcore.costs.counting.bounded_banks import Lattices, disc_height, on_sphere

SAMPLED_PATCHES = 16
MESH = np.linspace(0, 1, 7)
_ACROSS = -np.cos(np.linspace(0, np.pi, 257))


class Patches(NamedTuple):
    """One disc's patches. The other's mirror them, in x = |A| - 1."""

    x_edges: Array  # (columns + 1,), falling from 1 to -1
    lows: Array  # (patches,), the least B of each, plus 4 times its column
    boxes: Array  # (patches, 2, 2), the ranges of x and B

    def number(self, a: Array, b: Array) -> Array:
        """Return a number for the patch that holds each point."""
        columns = np.searchsorted(-self.x_edges[1:-1], 1 - np.abs(a))
        within = np.searchsorted(self.lows, b.clip(-1, 1) + 4 * columns, side="right") - 1
        return 2 * within + (a > 0)


class PatchShapes(NamedTuple):
    """What some of the patches, P, are like in each of N coherent banks."""

    points: Array  # (P, N), the coherent sky points that a patch meets
    widths: Array  # (P, N), in A, that would hold a patch's rows at their greatest density
    shifts: Array  # (P, N, s), the range of what the sky adds to each spin
    box_shifts: Array  # (P, N, s), the same over the box around the patch in the coherent bank

    @property
    def rows(self) -> Array:
        """Return each patch's coherent rows, over the mean patch's."""
        return self.points / self.points.mean(axis=0)


def patches_of(count: int, semi: Lattices) -> Patches:
    """Return the patches of --sky-patch-count. Weave prefers few columns, while rows are tall."""
    each = max(count // 2, 1)
    columns = min(math.ceil(math.sqrt(each)), math.ceil(each * 2 * semi.half_box[0, 1]))
    return _patches(each, columns)


@functools.lru_cache(64)
def _patches(count: int, columns: int) -> Patches:
    sizes = count // columns + (np.arange(columns) < count % columns)
    x_edges = -_equal_areas(np.sqrt(1 - _ACROSS**2), np.r_[0, sizes.cumsum()] / count)
    boxes, half_chords = [], np.sqrt(1 - _ACROSS**2)
    for size, right, left in zip(sizes, x_edges, x_edges[1:], strict=False):
        chords = np.minimum(right, half_chords) - np.maximum(left, -half_chords)
        edges = _equal_areas(np.maximum(chords, 0), np.arange(size + 1) / size)
        b = np.c_[edges[:-1], edges[1:]]
        reach = np.sqrt(1 - np.clip(0, *b.T) ** 2)[:, None]
        boxes.append(np.stack([np.clip([left, right], -reach, reach), b], axis=1))
    lows = [np.r_[-1, box[1:, 1, 0]] + 4 * column for column, box in enumerate(boxes)]
    return Patches(x_edges, np.concatenate(lows), np.concatenate(boxes))


def _equal_areas(chords: Array, shares: Array) -> Array:
    """Return where a shape with these chords at `_ACROSS` has gathered those shares of its area."""
    areas = np.r_[0, np.cumsum((chords[1:] + chords[:-1]) * np.diff(_ACROSS))]
    return np.interp(shares.clip(1e-12, 1 - 1e-12), areas / areas[-1], _ACROSS)


def shapes_of(patches: Patches, semi: Lattices, coherent: Lattices) -> PatchShapes:
    """Carry a mesh over some patches into each coherent bank. The discs' sides take turns."""
    count = len(patches.boxes)
    chosen = np.linspace(0, count - 1, min(2 * count, SAMPLED_PATCHES)).round().astype(int)
    (left, right), (low, high) = patches.boxes[chosen].transpose(1, 2, 0)[..., None, None]
    a = (1 + left + (right - left) * MESH[:, None]) * (-1.0) ** np.arange(len(chosen))[
        :, None, None
    ]
    b = np.clip(low + (high - low) * MESH, -disc_height(a), disc_height(a))
    mesh = on_sphere(*np.broadcast_arrays(a, b)).reshape(-1, 3) @ semi.sky_axes[0]
    n = (coherent.sky_axes @ mesh.T).reshape(-1, 3, len(chosen), len(MESH), len(MESH))

    # Each strip of the mesh meets the coherent sky points in its area, and along its two ends.
    x, y = (n[:, :2] / coherent.steps[:, :2, None, None, None]).swapaxes(0, 1)
    rising = x[..., 1:, 1:] - x[..., :-1, :-1], y[..., 1:, 1:] - y[..., :-1, :-1]
    falling = x[..., 1:, :-1] - x[..., :-1, 1:], y[..., 1:, :-1] - y[..., :-1, 1:]
    areas = np.abs(rising[0] * falling[1] - rising[1] * falling[0]).sum(axis=3) / 2
    ends = np.hypot(np.diff(x[..., [0, -1]], axis=2), np.diff(y[..., [0, -1]], axis=2)).sum(axis=3)
    sides = np.hypot(np.diff(x[:, :, [0, -1]]), np.diff(y[:, :, [0, -1]])).sum(axis=(2, 3))
    strips = areas + ends * 2 / np.pi
    points = strips.sum(axis=2) + sides * 2 / np.pi + 1
    widths = (right - left).ravel() * points / (strips.max(axis=2) * (len(MESH) - 1) + 1e-9)

    n = n.reshape(*n.shape[:3], -1)
    corners = [
        each.min(axis=2)[..., None] + np.ptp(each, axis=2)[..., None] * MESH
        for each in (np.copysign(1 + n[:, 0], n[:, 2]), n[:, 1])
    ]
    box = on_sphere(*np.broadcast_arrays(corners[0][..., None], corners[1][:, :, None]))
    offsets = coherent.sky_offsets[:, None]
    shifts = (
        np.ptp(offsets @ each, axis=3).swapaxes(0, 1)
        for each in (n.swapaxes(1, 2), box.reshape(*box.shape[:2], -1, 3).mT)
    )
    return PatchShapes(points.T, widths.T, *shifts)
