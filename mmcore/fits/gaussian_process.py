"""A Gaussian process on a grid, whose covariance is a product over the grid's axes.

With K = K_1 x K_2 x ... (Kronecker products), and noise that is a product too, the eigenvectors of
the whole are products of the axes' own. So nothing larger than one axis is ever decomposed.

An axis is an array (coordinates, nodes), whose nodes may lie anywhere. Its K_i is a constant plus
Matérn's 5/2 function, with an amplitude, and a length for each coordinate. The *scales* are the
signal's variance, a factor on the noise's, and then those numbers of each axis in turn.
"""

import functools
from collections.abc import Sequence

import numpy as np

from mmcore.arrays import Array, slices

MAX_STEPS = 60
LENGTH_GUESS = 1.0
PRIOR_WIDTH = 2.0  # of each scale's logarithm about its guess; it steadies small grids
BATCH_POINTS = 192


class Process:
    """What follows from `values` on a grid, their standard `errors`, and the scales."""

    def __init__(self, axes: Sequence[Array], values: Array, errors: Array, scales: Array) -> None:
        self._axes, self._level, self._errors = axes, values.mean(), _as_product(errors)
        ends = np.cumsum([2, *(1 + len(axis) for axis in axes[:-1])])
        (self._signal, self._noise), *self._scales = np.split(scales, ends)
        spectra = [np.linalg.eigh(self._whitened(i, own)) for i, own in enumerate(self._scales)]
        self._eigenvalues = [each.clip(0) for each, _ in spectra]
        self._eigenvectors = [each for _, each in spectra]
        # These two are in the eigenbasis: the whitened values' covariance C, and C^-1 y.
        self._variances = self._signal * _outer(self._eigenvalues) + self._noise
        whitened = (values - self._level) / _outer(self._errors)
        self._solved = _apply([each.T for each in self._eigenvectors], whitened) / self._variances

    def __call__(self, points: Sequence[Array]) -> Array:
        """Return the expected value at m points, which are (coordinates, m) on each axis."""
        weights = self._signal * _apply(self._eigenvectors, self._solved) / _outer(self._errors)
        weights = _rows(weights, 0)
        result = np.empty(points[0].shape[1])
        for part in slices(len(result), BATCH_POINTS):
            first, *others = map(
                _covariance, self._scales, (p[:, part] for p in points), self._axes
            )
            sums = first @ weights
            for rows in others:
                sums = (rows[:, None] @ sums.reshape(*rows.shape, -1))[:, 0]
            result[part] = sums[:, 0]
        return self._level + result

    def each_left_out(self) -> Array:
        """Return each value less what the others predict: (C^-1 y)_i / (C^-1)_ii."""
        precisions = _apply([each**2 for each in self._eigenvectors], 1 / self._variances)
        return _apply(self._eigenvectors, self._solved) / precisions * _outer(self._errors)

    def groups_left_out(self, axis: int, labels: Array) -> Array:
        """Return each value less its prediction without any node of `axis` that has its label.

        For a set S that is (C^-1_SS)^-1 (C^-1 y)_S. In the other axes' eigenbasis it falls apart
        into one small system for each of their eigenvectors.
        """
        solved, precisions = _rows(self._solved, axis), _rows(1 / self._variances, axis)
        residuals = np.empty_like(solved)
        for label in np.unique(labels):
            rows = self._eigenvectors[axis][labels == label]
            blocks = np.array([rows * each @ rows.T for each in precisions.T])
            sides = (rows @ solved).T[..., None]
            residuals[labels == label] = np.linalg.solve(blocks, sides)[..., 0].T
        grid = np.moveaxis(residuals.reshape(np.moveaxis(self._solved, axis, 0).shape), 0, axis)
        back = [np.eye(len(v)) if i == axis else v for i, v in enumerate(self._eigenvectors)]
        return _apply(back, grid) * _outer(self._errors)

    def surprise(self) -> tuple[float, Array]:
        """Return -2 log(likelihood), less a constant, and its gradient in the scales' logarithms.

        That is y C^-1 y + log det C, and a change dC adds the trace of (C^-1 - C^-1 y y C^-1) dC.
        """
        solved, variances, step = self._solved, self._variances, 1e-6
        excess = 1 / variances - solved**2
        gradient = [np.sum(excess * (variances - self._noise)), np.sum(excess) * self._noise]
        for i, (scales, vectors) in enumerate(zip(self._scales, self._eigenvectors, strict=True)):
            others = self._signal * _outer(self._eigenvalues[:i] + self._eigenvalues[i + 1 :])
            rows, precisions = _rows(solved, i), _rows(1 / variances, i)
            in_eigenbasis = np.diag(precisions @ others.ravel()) - rows * others.ravel() @ rows.T
            slopes, here = vectors @ in_eigenbasis @ vectors.T, self._whitened(i, scales)
            for nudged in scales * np.exp(step * np.eye(len(scales))):
                gradient.append(np.sum(slopes * (self._whitened(i, nudged) - here)) / step)
        return float(np.sum(solved**2 * variances + np.log(variances))), np.array(gradient)

    def _whitened(self, index: int, scales: Array) -> Array:
        nodes, errors = self._axes[index], self._errors[index]
        return _covariance(scales, nodes, nodes) / np.outer(errors, errors)


def likeliest_scales(axes: Sequence[Array], values: Array, errors: Array) -> Array:
    """Return the scales that make the values likeliest."""
    from scipy.optimize import minimize  # a slow import, which most workers never need

    own = [scale for axis in axes for scale in (1, *[LENGTH_GUESS] * len(axis))]
    guess = np.log([values.var() + np.mean(errors**2), 1, *own])

    def cost(logs: Array) -> tuple[float, Array]:
        surprise, gradient = Process(axes, values, errors, np.exp(logs)).surprise()
        pull = (logs - guess) / PRIOR_WIDTH**2
        return (surprise + pull @ (logs - guess)) / values.size, (gradient + 2 * pull) / values.size

    bounds = guess[:, None] + 4 * PRIOR_WIDTH * np.array([-1, 1])
    bounds[1, 0] = np.log(0.5)  # the noise is roughly known, and what is not smooth adds to it
    return np.exp(minimize(cost, guess, jac=True, bounds=bounds, options={"maxiter": MAX_STEPS}).x)


def _covariance(scales: Array, first: Array, second: Array) -> Array:
    """Return one axis's K_i, (m, n), between points (coordinates, m) and (coordinates, n)."""
    x, y = ((each.T - second.mean(axis=1)) / scales[1:] for each in (first, second))
    squared = -2 * x @ y.T
    squared += np.sum(x * x, axis=1)[:, None]
    squared += np.sum(y * y, axis=1)
    r = np.sqrt(np.abs(squared, out=squared))
    result = np.multiply(squared, 1 / 3, out=squared)  # in place: 1 + a (1 + r + r^2 / 3) exp(-r)
    result += r
    result += 1
    result *= np.exp(np.subtract(np.log(scales[0]), r, out=r), out=r)
    result += 1
    return result


def _as_product(errors: Array) -> list[Array]:
    """Return a vector for each axis, whose outer product is nearest to `errors` in logarithm."""
    logs = np.log(errors)
    shared = logs.mean() * (1 - 1 / logs.ndim)
    return [np.exp(_rows(logs, i).mean(axis=1) - shared) for i in range(logs.ndim)]


def _rows(grid: Array, axis: int) -> Array:
    return np.moveaxis(grid, axis, 0).reshape(grid.shape[axis], -1)


def _outer(vectors: Sequence[Array]) -> Array:
    return functools.reduce(np.multiply.outer, vectors, np.ones(()))


def _apply(matrices: Sequence[Array], grid: Array) -> Array:
    """Multiply each axis of a grid by its own square matrix."""
    shape = grid.shape
    for matrix in matrices:  # each product turns the first axis into the last
        grid = grid.reshape(len(matrix), -1).T @ matrix.T
    return grid.reshape(shape)
