"""Rules that average a function over x in [-1, 1]: nodes, and weights that sum to one."""

import bisect
import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, legendre

from mmcore.arrays import Array

MAX_PANEL_NODES = 128
TOLERANCE = 3e-4
INTERPOLATION_MARGIN = 1.0


class Rule(NamedTuple):
    """A band-limited rule: equal panels, each with the same number of nodes."""

    panels: int
    nodes: int

    def panel(self, index: int) -> tuple[Array, Array]:
        """Return the nodes and weights of one panel."""
        return _on_panel(*_prolate_rule(self.nodes), index, self.panels)

    @property
    def interpolated(self) -> float:
        """The bandwidth, within one panel, of the functions that `cardinal` serves."""
        return _reach(self.nodes) / 2 - INTERPOLATION_MARGIN

    def cardinal(self, size: int) -> Array:
        """Return the matrix (size, nodes) from values at a panel's nodes to Chebyshev's points."""
        return _interpolator(self.nodes, size)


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


def interpolating_rule(bandwidth: float) -> Rule:
    """Return a rule whose nodes fix exp(i w x) at every x, and not only its average.

    That takes about twice the nodes. The RMS error, over x and |w| <= bandwidth, is about 5e-4.
    """
    panels = math.ceil(bandwidth / (_REACHES[-1] / 2 - INTERPOLATION_MARGIN))
    nodes = band_limited_rule(2 * (bandwidth / panels + INTERPOLATION_MARGIN)).nodes
    step = 2 ** max(0, nodes.bit_length() - 3)  # few sizes, since their tables cost more to make
    return Rule(panels, -(-nodes // step) * step)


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


@functools.lru_cache(64)
def _interpolator(nodes: int, size: int) -> Array:
    """Fit how tones at Chebyshev's points follow from their values at a prolate rule's nodes."""
    rates = np.linspace(0, Rule(1, nodes).interpolated, 2 * nodes)
    known, wanted = _tones(_prolate_rule(nodes)[0], rates), _tones(chebyshev.chebpts1(size), rates)
    return np.linalg.lstsq(known.T, wanted.T, rcond=1e-9)[0].T


def _tones(x: Array, rates: Array) -> Array:
    return np.hstack([np.cos(np.outer(x, rates)), np.sin(np.outer(x, rates))])


@functools.cache
def _gauss_panel() -> tuple[Array, Array]:
    x, weights = legendre.leggauss(24)
    return x, weights / 2


def _on_panel(x: Array, weights: Array, index: int, panels: int) -> tuple[Array, Array]:
    return (x + 2 * index + 1) / panels - 1, weights / panels
