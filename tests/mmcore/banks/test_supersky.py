import numpy as np
import pytest

import mmcore
from tests.frozen import RAGGED, metric_error


def random_points(spindowns, count=200):
    u = np.random.default_rng(spindowns).random((count, 5))
    points = np.c_[
        6.28 * u[:, 0], np.arcsin(2 * u[:, 1] - 1), 100 + u[:, 2], u[:, 3:] * [1e-9, 1e-17]
    ]
    return points[:, : 3 + spindowns]


@pytest.mark.parametrize("spindowns", [0, 1, 2])
def test_transforms_invert_each_other(spindowns):
    metrics = mmcore.supersky_metrics(mmcore.Setup(RAGGED, spindowns=spindowns))
    points = random_points(spindowns)
    for metric in metrics.semi, metrics.coherent[1]:
        coordinates = metric.to_supersky(points)
        assert set(np.sign(coordinates[:, 0])) == {-1, 1}
        assert (np.hypot(np.abs(coordinates[:, 0]) - 1, coordinates[:, 1]) <= 1).all()
        assert metric.to_physical(coordinates) == pytest.approx(points, rel=1e-6, abs=0)


def test_a_point_outside_the_disc_moves_radially_to_the_rim():
    metric = mmcore.supersky_metrics(mmcore.paper_setup(1, 10)).semi
    a, b, *spins = metric.to_supersky(metric.to_physical([[1 + 3, 4, 0, 100]]))[0]
    assert (abs(a) - 1, b, *spins) == pytest.approx((0.6, 0.8, 0, 100))


def test_a_template_keeps_the_hemisphere_that_it_is_given():
    metric = mmcore.supersky_metrics(mmcore.paper_setup(1, 10)).semi
    point = [[-0.1, 0, 0, 100]]  # inside the southern disc, and just outside the northern one
    south, north = (metric.to_physical(point, hemisphere=side) for side in (-1, 1))
    assert metric.to_supersky(south)[0, 0] == pytest.approx(-0.1)
    assert metric.to_supersky(north)[0, 0] == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("length", [600, 86400, 3e6])
def test_the_spin_block_has_a_closed_form(length):
    setup = mmcore.Setup([[1e9, 1e9 + length]])
    expected = np.pi**2 * np.diag([length**4 / 180, length**2 / 3])
    assert metric_error(mmcore.supersky_metrics(setup).semi.matrix[2:, 2:], expected) < 1e-9


def test_the_order_of_segments_changes_only_the_order_of_results():
    forward, backward = (
        mmcore.supersky_metrics(mmcore.Setup(rows)) for rows in (RAGGED, RAGGED[::-1])
    )
    assert np.array_equal(forward.semi.matrix, backward.semi.matrix)
    assert np.array_equal(forward.coherent[1].matrix, backward.coherent[-2].matrix)
