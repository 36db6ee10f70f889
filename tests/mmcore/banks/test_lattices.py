import itertools

import numpy as np
import pytest

from mmcore import Lattice
from mmcore.banks.lattices import shortest_vectors

EVERY_LATTICE = pytest.mark.parametrize("name, n", [*itertools.product(("Ans", "Zn"), range(1, 6))])


def cube(n, reach):
    return np.array(list(itertools.product(range(-reach, reach + 1), repeat=n)))


@EVERY_LATTICE
def test_nearest_points_against_brute_force(name, n):
    lattice = Lattice(name, n)
    points = np.random.default_rng(n).uniform(-50, 50, (300, n))
    found = lattice.nearest(points)
    cells = np.linalg.solve(lattice.generator, found.T)
    assert cells == pytest.approx(cells.round(), abs=1e-9)

    around = np.round(np.linalg.solve(lattice.generator, points.T).T)[:, None] + cube(n, 2)
    least = np.linalg.norm(around @ lattice.generator.T - points[:, None], axis=2).min(axis=1)
    assert np.linalg.norm(found - points, axis=1) == pytest.approx(least)
    assert 0.8 < least.max() <= 1


@EVERY_LATTICE
def test_moments_against_closed_forms(name, n):
    lattice = Lattice(name, n)
    if name == "Zn":
        assert (lattice.mean, lattice.std) == pytest.approx((1 / 3, (4 / 45 / n) ** 0.5), abs=3e-4)
    else:  # the normalised second moments in Conway and Sloane's book
        second_moment = [1 / 12, 0.080188, 0.078543, 0.077559, 0.076922][n - 1]
        radius_squared = n * (n + 2) / (12 * (n + 1))
        mean = n * second_moment * (n + 1) ** (-1 / n) / radius_squared
        assert lattice.mean == pytest.approx(mean, abs=3e-4)
        assert lattice.std == pytest.approx([0.3, 0.24, 0.22, 0.2, 0.18][n - 1], abs=0.005)


def test_shortest_vectors_against_brute_force():
    generator = np.diag([1, 0.7, 0.4]) @ Lattice("Ans", 3).generator
    every = np.sort(np.linalg.norm(cube(3, 9) @ generator.T, axis=1))
    found = shortest_vectors(generator, 100)
    assert np.linalg.norm(generator @ found, axis=0) == pytest.approx(every[:100])
    assert np.array_equal(shortest_vectors(generator, 40), found[:, :40])


def test_an_unknown_lattice():
    with pytest.raises(ValueError, match="Ans, Zn, not 'E8'"):
        Lattice("E8", 8)
