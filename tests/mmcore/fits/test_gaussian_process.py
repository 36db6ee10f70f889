"""The Kronecker algebra, against the same process written out as one dense matrix."""

import functools

import numpy as np
import pytest

from mmcore.fits.gaussian_process import Process

RANDOM = np.random.default_rng(0)
AXES = [RANDOM.normal(size=shape) for shape in [(2, 5), (1, 3), (2, 4)]]
VALUES = RANDOM.normal(size=(5, 3, 4))
ERRORS = np.einsum("i,j,k", *(RANDOM.uniform(0.4, 0.9, n) for n in VALUES.shape))
OWN_SCALES = [0.7, 1.1, 2.0], [1.5, 0.8], [2.0, 0.6, 1.3]
SCALES = np.array([0.3, 1.2, *np.concatenate(OWN_SCALES)])
PROCESS = Process(AXES, VALUES, ERRORS, SCALES)
CENTRED = (VALUES - VALUES.mean()).ravel()


def covariance(axes):
    factors = []
    for (amplitude, *lengths), x, y in zip(OWN_SCALES, axes, AXES, strict=True):
        r = np.linalg.norm((x.T[:, None] - y.T) / lengths, axis=2)
        factors.append(1 + amplitude * (1 + r + r**2 / 3) * np.exp(-r))
    return SCALES[0] * functools.reduce(np.kron, factors)


DENSE = covariance(AXES) + SCALES[1] * np.diag(ERRORS.ravel() ** 2)


def residuals_without(out):
    out = out.ravel()
    weights = np.linalg.solve(DENSE[~out][:, ~out], CENTRED[~out])
    return CENTRED[out] - DENSE[out][:, ~out] @ weights


def test_predictions():
    point = [axis[:, :1] + 0.3 for axis in AXES]
    expected = VALUES.mean() + covariance(point) @ np.linalg.solve(DENSE, CENTRED)
    assert PROCESS(point) == pytest.approx(expected)


def test_each_value_left_out():
    expected = np.concatenate([residuals_without(out) for out in np.eye(VALUES.size, dtype=bool)])
    assert PROCESS.each_left_out().ravel() == pytest.approx(expected)


@pytest.mark.parametrize("axis, labels", [(0, [1, 0, 1, 2, 0]), (1, [0, 1, 2]), (2, [5, 5, 3, 5])])
def test_groups_left_out(axis, labels):
    found = PROCESS.groups_left_out(axis, np.array(labels))
    for label in set(labels):
        out = np.array(labels)[np.indices(VALUES.shape)[axis]] == label
        assert found[out] == pytest.approx(residuals_without(out))


def test_the_likelihood_and_its_gradient():
    surprise, gradient = PROCESS.surprise()
    log_determinant = np.linalg.slogdet(DENSE)[1] - 2 * np.log(ERRORS).sum()
    assert surprise == pytest.approx(CENTRED @ np.linalg.solve(DENSE, CENTRED) + log_determinant)
    nudged = SCALES * np.exp(1e-6 * np.eye(len(SCALES)))
    rises = [Process(AXES, VALUES, ERRORS, each).surprise()[0] - surprise for each in nudged]
    assert gradient == pytest.approx(np.array(rises) / 1e-6, abs=1e-3)
