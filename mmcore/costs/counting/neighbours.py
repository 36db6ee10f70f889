"""The semicoherent rows around a coherent one, and the chance that one of them picks it.

They are taken to lie on a rectangular grid of the right steps, which starts anywhere. Arrays run
over Y coherent rows and V visitors of each. `starts` (n - 1, Y) and `choices` (n - 1, Y, V) are
spread over [0, 1), and place each grid and choose the visitors from it.
"""

import functools
import itertools
import math

import numpy as np

from mmcore.arrays import Array
from mmcore.banks.lattices import Lattice
from mmcore.costs.counting.bounded_banks import Lattices, disc_height, on_sphere, pick
from mmcore.costs.counting.semicoherent_rows import DEFAULT_ORIGIN, HALF_STEPS

LEAST_HEIGHT = 0.05  # of |n_c|, where the map between two skies' discs is singular


class Visitors:
    """A sample of the semicoherent rows around each of the coherent rows at `point`, (Y, n - 1).

    Attributes
    ----------
    weights
        (Y, V). Their mean is the number of semicoherent rows within the metric ellipse.
    presence
        (Y,). The chance that a grid which is wider than the ellipse has a point in it.
    home
        (2, Y, V). Each one's A and B in the semicoherent bank.
    """

    def __init__(self, banks: Lattices, point: Array, starts: Array, choices: Array) -> None:
        self._banks, self._point, self._starts, self._choices = banks, point, starts, choices
        self._offsets = np.zeros(choices.shape)
        self._sky = len(choices) + 1 - banks.sky_offsets.shape[1]
        self._shifts = np.zeros((len(choices) - self._sky, len(point), 1))
        self._left = np.ones(choices.shape[1:])  # of the squared covering radius
        self.weights, self.presence = np.ones(choices.shape[1:]), np.ones(len(point))
        self.home = np.zeros((2, *choices.shape[1:]))

    def place_on_sky(self, a: Array, b: Array) -> Array:
        """Give the visitors coherent sky coordinates, and return their directions: (Y, V, 3)."""
        self._offsets[:2] = a, b
        self._offsets[:2] -= self._point.T[:2, :, None]
        self._left -= ((self._offsets[:2] / self._banks.half_box.T[:2, :, None]) ** 2).sum(axis=0)
        self.weights *= self._left > 0
        directions = on_sphere(a, b)
        self._shifts = np.moveaxis(self._banks.sky_offsets[:, :-1] @ directions.mT, 1, 0)
        return directions

    def extreme_shifts(self) -> tuple[Array, Array]:
        """Return the least and the most that the sky adds to the visitors' spindowns: (Y, s)."""
        present = self.weights > 0
        least = np.where(present, self._shifts, np.inf).min(axis=2)
        return least.T, np.where(present, self._shifts, -np.inf).max(axis=2).T

    def choose_spindowns(self, low: Array, high: Array, steps: Array) -> None:
        """Choose spindowns within their ranges and the ellipse, from the highest and thinnest."""
        sky, offsets = self._sky, self._offsets[self._sky :]
        root = self._banks.spindown_root.transpose(1, 2, 0)[..., None]
        for spin in reversed(range(len(steps))):
            pivot, shift = root[spin, spin], self._shifts[spin] - self._point[:, sky + spin, None]
            centre = -(root[spin, spin + 1 :] * offsets[spin + 1 :]).sum(axis=0) / pivot
            reach = np.sqrt(np.maximum(self._left, 0)) / np.abs(pivot)
            start = low[spin] + shift + steps[spin] * self._starts[sky + spin, :, None]
            count, index = pick(
                np.maximum(low[spin] + shift, centre - reach),
                np.minimum(high[spin] + shift, centre + reach),
                start,
                steps[spin],
                self._choices[sky + spin],
            )
            offsets[spin] = start + index * steps[spin]
            self.weights *= count
            self._left -= (pivot * (offsets[spin] - centre)) ** 2

    def log_misses(self, lattice: Lattice) -> Array:
        """Return each one's part, (Y, V), in the logarithm of the chance that none picks the row.

        The visitors' frequencies are taken to be unrelated to each other.
        """
        whitened = self._banks.whitening[:, :-1, :-1] @ self._offsets.swapaxes(0, 1)
        present = self.weights > 0
        missed = np.zeros(present.shape)
        shares = _share_of_row(lattice, whitened.swapaxes(0, 1)[:, present])
        missed[present] = self.weights[present] * np.log1p(-shares * (1 - 1e-6))
        return missed / np.size(missed, axis=1)


def inner_visitors(
    banks: Lattices, point: Array, semi: Lattices, starts: Array, choices: Array
) -> Visitors:
    """Return visitors from within the semicoherent discs."""
    visitors, grid = Visitors(banks, point, starts, choices), _local_grid(banks, point, semi)
    steps = np.linalg.norm(grid, axis=2)
    drawn_in = np.minimum(steps, 2)
    visitors.presence *= (drawn_in / steps).prod(axis=0)
    reach, sky = np.ones(choices.shape[1:]), point.T[:2, :, None]
    for level in 0, 1:
        step = drawn_in[level, :, None]
        start = step * starts[level, :, None]
        count, index = pick(-reach, reach, start, step, choices[level])
        distance = start + index * step
        unit = grid[level] / steps[level, :, None] * banks.half_box[:, :2]
        sky = sky + distance * unit.T[..., None]
        visitors.weights *= count
        reach = np.sqrt(np.maximum(1 - distance**2, 0))
    visitors.weights *= np.abs(sky[1]) < disc_height(sky[0])
    turn = banks.sky_axes @ semi.sky_axes[0].T
    n_a, n_b, n_c = np.moveaxis(visitors.place_on_sky(*sky) @ turn, 2, 0)
    visitors.home[:] = np.copysign(1 + n_a, n_c), n_b
    return visitors


def rim_visitors(
    banks: Lattices, point: Array, semi: Lattices, sky_points: float, starts: Array, choices: Array
) -> Visitors:
    """Return visitors from the padding of the semicoherent sky, which Weave moves to the rim."""
    visitors = Visitors(banks, point, starts, choices)
    step = 2 * np.pi / max(sky_points - 2 * np.pi / semi.steps[0, :2].prod(), 1)
    turn, own = banks.sky_axes @ semi.sky_axes[0].T, on_sphere(*point.T[:2])
    n = np.einsum("yij,yi->jy", turn, own)
    # The angle that a cell subtends grows towards its own rim.
    size = banks.half_box[:, :2].max(axis=1)
    reach = np.minimum(2 * size / np.maximum(np.abs(own[:, 2]), np.sqrt(size)), np.pi)[:, None]
    start = step * starts[0, :, None]
    count, index = pick(-reach, reach, start, np.array(step), choices[0])
    angle = np.arctan2(n[1], n[0])[:, None] + start + index * step
    n_a, n_b, n_c = (turn[:, :, :2] @ np.stack([np.cos(angle), np.sin(angle)], 1)).swapaxes(0, 1)
    visitors.weights *= count
    visitors.place_on_sky(np.copysign(1 + n_a, n_c), n_b)
    visitors.home[:] = (1 + np.cos(angle)) * (1 - 2 * (index % 2)), np.sin(angle)
    return visitors


def listed_visitors(
    banks: Lattices, point: Array, semi: Lattices, starts: Array, choices: Array
) -> Visitors:
    """Return visitors from the real semicoherent sky points, which are too few to be a grid."""
    visitors, points = Visitors(banks, point, starts, choices), _sky_points(semi)
    n_a, n_b, n_c = (banks.sky_axes @ (on_sphere(*points) @ semi.sky_axes[0]).T).swapaxes(0, 1)
    sky = np.array([np.copysign(1 + n_a, n_c), n_b])
    distances = (((sky - point.T[:2, :, None]) / banks.half_box.T[:2, :, None]) ** 2).sum(axis=0)
    count = (distances < 1).sum(axis=1, keepdims=True)
    chosen = np.take_along_axis(distances.argsort(axis=1), (choices[0] * count).astype(int), 1)
    visitors.weights *= count
    visitors.place_on_sky(*np.take_along_axis(sky, chosen[None], 2))
    visitors.home[:] = points[:, chosen]
    return visitors


def _sky_points(bank: Lattices) -> Array:
    """Return a bank's (A, B) at the default origin: (2, points)."""
    (step_a, _), (shear, step_b) = bank.basis[0, :2, :2]
    half_a, half_b = bank.half_box[0, :2]
    columns, rows = (math.ceil(each) + 2 for each in (2 / step_a, (1 + half_b) / step_b))
    i, j = np.meshgrid(np.arange(-columns, columns), np.arange(-rows, rows))
    a = (i + DEFAULT_ORIGIN) * step_a
    b = (j + (DEFAULT_ORIGIN + i * shear / step_b) % 1) * step_b
    height = np.max([disc_height(a + step_a * each) for each in HALF_STEPS], axis=0)
    return np.array([a, b])[:, (np.abs(a) <= 2 + half_a) & (np.abs(b) <= height + half_b)]


def _local_grid(banks: Lattices, point: Array, semi: Lattices) -> Array:
    """Return the step between the semicoherent sky's lines, and along them, whitened: (2, Y, 2)."""
    # Over a strip along the rim, the mean of 1 / |n_c| is its value a quarter of the way in.
    a, b = point.T[:2]
    inner = 1 - np.minimum(banks.half_box[:, :2].mean(axis=1), 1) / 4
    shrink = np.minimum(inner / np.maximum(np.hypot(np.abs(a) - 1, b), 1e-9), 1)
    inside = on_sphere(np.copysign(1 + (np.abs(a) - 1) * shrink, a), b * shrink)

    turn = banks.sky_axes @ semi.sky_axes[0].T
    n = np.einsum("yij,yi->yj", turn, inside)
    height = np.copysign(np.maximum(np.abs(n[:, 2:]), LEAST_HEIGHT), n[:, 2:])
    jacobian = turn[:, :2, :2] - turn[:, :2, 2:] * (n[:, :2] / height)[:, None]
    basis = jacobian @ semi.basis[0, :2, :2] / banks.half_box[:, :2, None]
    short, other = np.moveaxis(basis, -1, 0)
    for _ in range(4):  # Lagrange's reduction
        other = other - np.round(_projection(other, short)) * short
        swap = ((other**2).sum(axis=1) < (short**2).sum(axis=1))[:, None]
        short, other = np.where(swap, other, short), np.where(swap, short, other)
    across = short[:, ::-1] * [1, -1]
    return np.array([across * np.maximum(np.abs(_projection(other, across)), 1e-6), short])


def _projection(vectors: Array, onto: Array) -> Array:
    return ((vectors * onto).sum(axis=1) / np.maximum((onto**2).sum(axis=1), 1e-30))[:, None]


def _share_of_row(lattice: Lattice, whitened: Array) -> Array:
    """Return the share of frequencies at which the nearest template is in the row at zero.

    That is the length, in steps, of the line at `whitened` (n - 1, M) inside a Voronoi cell.
    """
    points = whitened.astype(np.float32)
    above, below = np.full((2, points.shape[1]), np.inf, np.float32)
    for slopes, height in zip(*_cell_faces(lattice.name, lattice.dimensions), strict=True):
        rise = slopes @ points
        np.minimum(above, height - rise, out=above)
        np.minimum(below, height + rise, out=below)
    return (above + below).clip(0, 1).astype(float)


@functools.cache
def _cell_faces(name: str, dimensions: int) -> tuple[Array, Array]:
    """Return a Voronoi cell's upper faces, as frequency = height - slopes . x, in steps.

    In A_n* and Z^n, each face bisects a sum of basis vectors, or its opposite.
    """
    generator = Lattice(name, dimensions).generator
    vectors = np.array(list(itertools.product([0, 1], repeat=dimensions)))[1:] @ generator.T
    vectors *= np.copysign(1, vectors[:, -1:])
    scale = np.maximum(vectors[:, -1], 1e-6) * generator[-1, -1]
    heights = (vectors**2).sum(axis=1) / 2 / scale
    return (vectors[:, :-1] / scale[:, None]).astype(np.float32), heights.astype(np.float32)
