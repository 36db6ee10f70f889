"""Rules that average a function over x in [-1, 1]: nodes, and weights that sum to one."""

import bisect
import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from mmcore.arrays import Array

MAX_PANEL_NODES = 128
TOLERANCE = 3e-4


class Rule(NamedTuple):
    """A band-limited rule: equal panels, each with the same number of nodes."""

    panels: int
    nodes: int

    def panel(self, index: int) -> tuple[Array, Array]:
        """Return the nodes and weights of one panel."""
        return _on_panel(*_prolate_rule(self.nodes), index, self.panels)


def gauss_rule(bandwidth: float) -> tuple[Array, Array]:
    """Return a rule that averages exp(i w x) to rounding error for all |w| <= bandwidth."""
    panels = math.ceil(bandwidth / 14)
    x, weights = _gauss_panel()
    parts = [_on_panel(x, weights, index, panels) for index in range(panels)]
    nodes, weights = np.concatenate(parts, axis=1)
    return nodes, weights


def band_limited_rule(bandwidth: float) -> Rule:
    """Return a short rule that averages exp(i w x) to `TOLERANCE` for all |w| <= bandwidth.

    It needs about bandwidth / pi nodes, where Gauss-Legendre needs bandwidth / 2.
    """
    panels = math.ceil(bandwidth / _REACHES[-1])
    return Rule(panels, _SIZES[bisect.bisect_left(_REACHES, bandwidth / panels)])


def _reach(nodes: int) -> float:
    """Return the bandwidth up to which a prolate rule of this size keeps to `TOLERANCE`."""
    return math.pi * (nodes - 1.15 - 1.35 * math.log(nodes))


# Sizes step by a few per cent, so that few tables of node values need to be kept.
_SIZES = [*range(6, 32), *range(32, 64, 2), *range(64, MAX_PANEL_NODES + 1, 4)]
_REACHES = [_reach(nodes) for nodes in _SIZES]


@functools.cache
def _prolate_rule(nodes: int) -> tuple[Array, Array]:
    """Place nodes at the zeros of a prolate spheroidal function, and fit the weights.

    The prolate functions of half the bandwidth play the part that Legendre polynomials play in
    Gauss's rule (Xiao, Rokhlin and Yarvin, "Prolate spheroidal wavefunctions, quadrature and
    interpolation"). They are the eigenfunctions of -d/dx (1 - x^2) d/dx + c^2 x^2.
    """
    bandwidth = _reach(nodes)
    degree = np.arange(2 * nodes + 20)
    coupling = degree[1:] / np.sqrt(4 * degree[1:] ** 2 - 1)
    x_operator = np.diag(coupling, 1) + np.diag(coupling, -1)  # on orthonormal Legendre series
    operator = np.diag(degree * (degree + 1)) + (bandwidth / 2) ** 2 * x_operator @ x_operator
    series = np.linalg.eigh(operator)[1][:, nodes] * np.sqrt(degree + 0.5)
    grid = np.sin(np.linspace(-np.pi / 2, np.pi / 2, 200 * nodes))
    values = legendre.legval(grid, series)
    left = np.flatnonzero(values[:-1] * values[1:] < 0)
    x = grid[left] - values[left] * np.diff(grid)[left] / np.diff(values)[left]
    rates = np.linspace(0, bandwidth, 8 * nodes)
    weights = np.linalg.lstsq(np.cos(np.outer(rates, x)), np.sinc(rates / np.pi), rcond=1e-9)[0]
    return x, weights / weights.sum()


@functools.cache
def _gauss_panel() -> tuple[Array, Array]:
    x, weights = legendre.leggauss(24)
    return x, weights / 2


def _on_panel(x: Array, weights: Array, index: int, panels: int) -> tuple[Array, Array]:
    return (x + 2 * index + 1) / panels - 1, weights / panels
