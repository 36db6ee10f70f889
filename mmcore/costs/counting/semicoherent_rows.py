"""The templates of one Weave job: the semicoherent bank, and the extent of the coherent ones."""

from typing import NamedTuple

import numpy as np

from mmcore.arrays import Array
from mmcore.costs.counting.bounded_banks import (
    Lattices,
    disc_height,
    even_samples,
    on_sphere,
    origins,
    pick,
)

DEFAULT_ORIGIN = 0.5  # of a step, without --lattice-rand-offset
SKY_SAMPLES = 512
HALF_STEPS = np.array([-0.5, 0.0, 0.5])


class SemiBank(NamedTuple):
    """The size of a semicoherent bank."""

    sky_points: float
    rows: float
    padding: Array  # (s,), how far it reaches beyond each end of a spin's range, on average
    directions: Array  # (3, M), some of its sky points, in equatorial coordinates
    reaches: Array  # (s, M), how far it reaches beyond the top of a spin's range at those


def semi_bank(bank: Lattices, box: Array, samples: int, *, random_origin: bool) -> SemiBank:
    """Count a bank's rows, by walking down its coordinates from evenly spread choices.

    The product of the numbers of choices on such a walk has the number of rows as its mean.
    Weave pads each bound by half a bounding box, after taking its extremes within half a step of
    the sky point. `box` holds the ranges of the tiled spins, (s, 2).
    """
    (basis,), (steps,), (half_box,) = bank.basis, bank.steps, bank.half_box
    size, sky = len(steps), len(steps) - len(box)
    shares, fractions = even_samples(samples, 2 * size).reshape(2, size, samples)
    middles = np.r_[np.zeros(sky), box.mean(axis=1)]
    point = origins(
        middles[:, None], steps[:, None], fractions if random_origin else DEFAULT_ORIGIN
    )
    point, counts = point + np.zeros((size, samples)), np.ones((size, samples))

    def descend(level: int, low: Array, high: Array) -> None:
        bounds = low - half_box[level], high + half_box[level]
        counts[level], index = pick(*bounds, point[level], steps[level], shares[level], least=1)
        point[:] += basis[:, level, None] * index

    shifts, directions = np.zeros((len(box), 9, samples)), np.zeros((3, samples))
    if sky:
        descend(0, np.array(-2.0), np.array(2.0))
        around_a = point[0] + steps[0] * HALF_STEPS[:, None]
        height = disc_height(around_a).max(axis=0)
        descend(1, -height, height)
        around_b = point[1] + steps[1] * HALF_STEPS[:, None, None]
        around = on_sphere(*np.broadcast_arrays(around_a, around_b)).reshape(9, samples, 3)
        shifts = np.moveaxis(around @ bank.sky_offsets[0].T, -1, 0)
        directions = (around[4] @ bank.sky_axes[0]).T
    least, most = shifts.min(axis=1), shifts.max(axis=1)
    for spin, (low, high) in enumerate(box[:-1]):
        descend(sky + spin, low + least[spin], high + most[spin])

    rows = counts.prod(axis=0)
    padding = half_box[sky:] + np.average(most - least, axis=1, weights=rows) / 2
    some = slice(None, None, max(samples // SKY_SAMPLES, 1) | 1)
    reaches = (half_box[sky:, None] + most - shifts[:, 4])[:, some]
    sky_points = float(counts[:sky].prod(axis=0).mean())
    return SemiBank(sky_points, float(rows.mean()), padding, directions[:, some], reaches)


def coherent_bounds(semi: Lattices, coherent: Lattices, box: Array, size: SemiBank) -> Array:
    """Return the padded bounds of the coherent banks' spins: (N, s, 2).

    They hold every semicoherent template and one step more, at any of its sky points.
    """
    spins = len(box)
    furthest = (coherent.sky_offsets @ coherent.sky_axes @ size.directions + size.reaches).max(
        axis=2
    )
    reach = furthest + semi.steps[:, -spins:] / 2 + coherent.half_box[:, -spins:]
    return box + reach[..., None] * [-1, 1]


def physical_bounds(coherent: Lattices, bounds: Array, *, exact: bool) -> Array:
    """Return the ranges of the spins, (N, s, 2), for which Weave loads each segment's data.

    They reach one step beyond a bank's last points. A spindown's step can be far wider than its
    range, so it matters where those points lie. If `exact`, that is at the default origin.
    Otherwise it is as far out as they can lie.
    """
    spins = bounds.shape[1]
    steps = coherent.steps[:, -spins:]
    if coherent.sky_offsets.any():  # some sky point has templates on the very bounds
        reach = steps + np.linalg.norm(coherent.sky_offsets, axis=2)
        return bounds + reach[..., None] * [-1, 1]
    if not exact:
        return bounds + steps[..., None] * [-1, 1]
    point, physical = origins(bounds.mean(axis=2), steps, DEFAULT_ORIGIN), np.empty_like(bounds)
    for spin in range(spins):
        low, high = bounds[:, spin].T
        count, first = pick(low, high, point[:, spin], steps[:, spin], np.array(0), 1)
        point = point + coherent.basis[:, :, spin] * first[:, None]
        physical[:, spin] = (point[:, spin] + np.array([-steps[:, spin], count * steps[:, spin]])).T
    return physical
