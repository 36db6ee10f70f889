"""The inner loop: averages of e_j(t) h(t) exp(i dphi(t)), in float32.

Through the pivots t_n of `mmcore.observation.pivots`, and their Lagrange functions l_n(t),

    <e_j h exp(i dphi)> = sum_n e_j(t_n) h(t_n) <l_n exp(i dphi)>.

Only the phase factor is then needed at the quadrature's nodes. With c and s the cosine and sine of
dphi / 2, it is 2 (c^2 + i c s) - 1. A node whose phase is always zero supplies the -1, and makes
the rule exact for a constant phase. So the rule's error vanishes with the mismatch.

With gaps, the phase factor is interpolated between the nodes, and that is averaged over the times
that each detector observed. This only changes the weights, so the number of gaps costs nothing.
"""

import functools
from typing import NamedTuple

import numpy as np

from mmcore.arrays import Array, even_slices
from mmcore.kernel.half_angles import angle_per_rad, half_angle_products, sine_scale
from mmcore.observation.geometry import Geometry
from mmcore.observation.pivots import PIVOTS
from mmcore.observation.quadrature import MAX_PANEL_NODES, Rule

BUFFER_SIZE = 68_000  # float32 values. Two such buffers about fill an L2 cache.
MAX_TABLE_BYTES = 64 * 2**20


class _Table(NamedTuple):
    """The matrices of one panel of K nodes, in D detectors."""

    half_phase: Array  # (B, D K, terms), from the phase's coefficients to the angles at the nodes
    to_pivots: Array  # (2, B, D or 1, PIVOTS, K), from c^2 and c s at nodes to <l_n exp(i dphi)>


class _Scratch:
    """Views of one buffer, for a few segments at a time. Each is also shaped as matmul wants it."""

    def __init__(self, buffer: Array, size: int, detectors: int, nodes: int, trials: int) -> None:
        # The product overwrites the nodes, which have been summed by then.
        at_pivots = np.ndarray((2, 2, size, detectors * PIVOTS, trials), np.float32, buffer)
        self.factor, self.product = at_pivots  # each (Re and Im, B, D PIVOTS, M)
        shape = 2, size, detectors * nodes, trials
        at_nodes = np.ndarray(shape, np.float32, buffer, self.factor.nbytes)
        self.cos_squared, self.angle = at_nodes
        self.at_nodes = at_nodes.reshape(2, size, detectors, nodes, trials)
        self.at_pivots = self.factor.reshape(2, size, detectors, PIVOTS, trials)


class Overlaps:
    """Integrates in one setup. It owns tables and scratch space, so threads must not share it."""

    def __init__(self, geometry: Geometry, trials: int) -> None:
        """`trials` is the most that one call may bring."""
        self._geometry = geometry
        self._tables: dict[tuple[int, int, int | None, Rule, int], _Table] = {}
        self._table_bytes = 0
        self._detectors = len(geometry.detector_weights)
        largest = max(BUFFER_SIZE, self._detectors * (MAX_PANEL_NODES + 1) * trials)
        raw = np.empty(3 * largest + 16, np.float32)
        aligned = raw[-raw.ctypes.data % 64 // 4 :]  # to a cache line
        self._scratch = functools.cache(functools.partial(_Scratch, aligned))

    def __call__(
        self, segments: slice, rule: Rule, phase: Array, envelope: Array, sums: Array
    ) -> Array:
        """Return <e_j h exp(i dphi)> as (Re, Im): (5, 2, B, M).

        `phase` (terms, B, M) is dphi in the phase basis, of which the last terms may be left off.
        `envelope` (B or 1, 2, D PIVOTS, M) is Re h and Im h at the pivots. `sums` is from
        `pivot_sums`, and chooses the functions e_j.
        """
        total = self._integrate(self._table(segments, rule, 0), phase, envelope, sums)
        for panel in range(1, rule.panels):
            total += self._integrate(self._table(segments, rule, panel), phase, envelope, sums)
        return total

    def _integrate(self, table: _Table, phase: Array, envelope: Array, sums: Array) -> Array:
        terms, count, trials = phase.shape
        detectors, nodes = self._detectors, table.to_pivots.shape[-1]
        overlap = np.empty((5, 2, count, trials), np.float32)
        # Views with the segment axis in front of the matrix axes, as matmul wants it.
        phase, out = phase.swapaxes(0, 1), overlap.transpose(1, 2, 0, 3)
        half_phase = table.half_phase[..., :terms]
        most = max(1, BUFFER_SIZE // (detectors * max(nodes, 2 * PIVOTS) * trials))
        for part in even_slices(count, most):
            scratch = self._scratch(part.stop - part.start, detectors, nodes, trials)
            h = (envelope if len(envelope) == 1 else envelope[part]).swapaxes(0, 1)
            np.matmul(half_phase[part], phase[part], out=scratch.angle)
            half_angle_products(scratch.cos_squared, scratch.angle)
            np.matmul(table.to_pivots[:, part], scratch.at_nodes, out=scratch.at_pivots)
            _multiply_complex(scratch.factor, h, scratch.product)
            np.matmul(sums[part], scratch.product, out=out[:, part])
        return overlap

    def _table(self, segments: slice, rule: Rule, panel: int) -> _Table:
        key = segments.start, segments.stop, segments.step, rule, panel
        if key not in self._tables:
            if self._table_bytes > MAX_TABLE_BYTES:
                self._tables.clear()
                self._table_bytes = 0
            self._tables[key] = table = _make_table(self._geometry, segments, rule, panel)
            self._table_bytes += sum(each.nbytes for each in table)
        return self._tables[key]


def _multiply_complex(first: Array, second: Array, out: Array) -> None:
    """Multiply numbers that are stored as (Re, Im). This spoils `first`."""
    np.multiply(first, second[0], out=out)
    first *= second[1]
    out[0] -= first[1]
    out[1] += first[0]


def pivot_sums(functions: Array, detector_weights: Array) -> Array:
    """Return matrices (N, 5, D PIVOTS) that sum over pivots with e_j(t_n), (N, D, PIVOTS, 5)."""
    weighted = functions * detector_weights[:, None, None]
    return weighted.reshape(len(functions), -1, 5).swapaxes(1, 2).astype(np.float32, order="C")


def _make_table(geometry: Geometry, segments: slice, rule: Rule, panel: int) -> _Table:
    x, _ = rule.panel(panel)
    basis = geometry.phase_basis(segments, x)  # (B, D, K, terms)
    to_pivots = 2 * _node_weights(geometry, segments, rule, panel)
    constant = geometry.pivots.means[segments] / rule.panels - to_pivots.sum(axis=-1)
    if basis.shape[1] == rule.panels == 1:  # the phase may then count from one of the nodes
        basis = basis - basis[:, :, len(x) // 2, None]
        to_pivots[..., len(x) // 2] += constant
    else:
        basis = np.concatenate([basis, np.zeros_like(basis[:, :, :1])], axis=2)
        to_pivots = np.concatenate([to_pivots, constant[..., None]], axis=-1)
    half_phase = basis.reshape(len(basis), -1, basis.shape[-1]) * angle_per_rad()
    both = np.array([to_pivots, to_pivots * sine_scale()], np.float32)
    return _Table(half_phase.astype(np.float32), both)


def _node_weights(geometry: Geometry, segments: slice, rule: Rule, panel: int) -> Array:
    """Return what each node's phase factor adds to <l_n exp(i dphi)>: (B, D or 1, PIVOTS, K)."""
    pivots = geometry.pivots
    if not geometry.windows:
        x, weights = rule.panel(panel)
        return weights * pivots.lagrange(segments, x)[:, None]
    bandwidth = rule.interpolated + pivots.bandwidth(segments) / rule.panels
    x, weights = geometry.windows.rule(segments, bandwidth, panel, rule.panels)
    lagrange = pivots.lagrange(segments, (x + 2 * panel + 1) / rule.panels - 1)
    return (weights[:, :, None] * lagrange[:, None]) @ rule.cardinal(len(x))
