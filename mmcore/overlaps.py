"""The inner loop: averages of e_j(t) h(t) exp(i dphi(t)) over quadrature nodes, in float32.

The response functions e_j are orthonormal, so <e_j h> is just h's coefficient h_j, and

    <e_j h exp(i dphi)> = h_j - 2 <e_j h (sin^2 - i sin cos)>,   with sin and cos of dphi / 2.

Only the second term is summed over nodes. So the error of the rule vanishes with the mismatch.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.introspect import opt_func_info

from mmcore.arrays import Array, slices
from mmcore.geometry import Geometry
from mmcore.quadrature import Rule

BUFFER_SIZE = 32_768  # float32 values; five such buffers stay in a 1 MB L2 cache
MAX_TABLE_BYTES = 64 * 2**20

# NumPy vectorises its tangent only for AVX-512. There it takes less time than a sine.
FAST_TANGENT = any(
    "AVX512" in loop["current"] or "X86_V4" in loop["current"]
    for loop in opt_func_info("^tan$", "float32").get("tan", {}).values()
)


class _Table(NamedTuple):
    """The bases at one panel's nodes. K counts the nodes of all detectors."""

    half_phase: Array  # (B, K, terms), half the phase basis
    response: Array  # (B, K, 5)
    average: Array  # (B, 5, K), the response basis times the weights, times -2


class Overlaps:
    """Integrates in one setup. It owns tables and scratch space, so threads must not share it."""

    def __init__(self, geometry: Geometry) -> None:
        self._geometry = geometry
        self._tables: dict[tuple[int, int, Rule, int], _Table] = {}
        self._table_bytes = 0
        self._buffer = np.empty(0, np.float32)

    def __call__(self, segments: slice, rule: Rule, phase: Array, envelope: Array) -> Array:
        """Return <e_j h exp(i dphi)> as (Re, Im): (2, 5, B, M).

        `phase` (terms, B, M) and `envelope` (2, 5, B, M) are dphi and h in the geometry's bases.
        """
        total = envelope
        for panel in range(rule.panels):
            change = self._integrate(self._table(segments, rule, panel), phase, envelope)
            total = np.add(total, change, out=change)
        return total

    def _integrate(self, table: _Table, phase: Array, envelope: Array) -> Array:
        count, nodes, _ = table.half_phase.shape
        trials = phase.shape[-1]
        change = np.empty_like(envelope)
        # Views with the segment axis in front of the matrix axes, as matmul wants it.
        phase, envelope, out = (each.swapaxes(-3, -2) for each in (phase, envelope, change))
        for part in slices(count, max(1, BUFFER_SIZE // (nodes * trials))):
            scratch = self._scratch((5, part.stop - part.start, nodes, trials))
            h, real, imag = scratch[:2], scratch[0], scratch[1]
            sin_squared, sin_cos, spare = scratch[2], scratch[3], scratch[4]
            np.matmul(table.half_phase[part], phase[part], out=spare)
            _half_angle_products(spare, sin_squared, sin_cos)
            np.matmul(table.response[part], envelope[:, part], out=h)
            # h *= sin^2 - i sin cos
            np.multiply(imag, sin_cos, out=spare)
            sin_cos *= real
            real *= sin_squared
            real += spare
            imag *= sin_squared
            imag -= sin_cos
            np.matmul(table.average[part], h, out=out[:, part])
        return change

    def _scratch(self, shape: tuple[int, int, int, int]) -> Array:
        size = shape[0] * shape[1] * shape[2] * shape[3]
        if len(self._buffer) < size:
            raw = np.empty(size + 16, np.float32)
            self._buffer = raw[-raw.ctypes.data % 64 // 4 :][:size]  # aligned to a cache line
        return self._buffer[:size].reshape(shape)

    def _table(self, segments: slice, rule: Rule, panel: int) -> _Table:
        key = segments.start, segments.stop, rule, panel
        if key not in self._tables:
            x, weights = rule.panel(panel)
            half_phase = self._geometry.phase_basis(segments, x) / 2
            response = self._geometry.response_basis(segments, x)
            average = response * (-2 * weights[:, None] / response.shape[1])
            half_phase, response, average = (
                each.reshape(len(each), -1, each.shape[-1]).astype(np.float32)
                for each in (half_phase, response, average)
            )
            if self._table_bytes > MAX_TABLE_BYTES:
                self._tables.clear()
                self._table_bytes = 0
            self._tables[key] = _Table(half_phase, response, average.swapaxes(1, 2).copy())
            self._table_bytes += half_phase.nbytes + 2 * response.nbytes
        return self._tables[key]


def _half_angle_products(angle: Array, sin_squared: Array, sin_cos: Array) -> None:
    """Fill `sin_squared` and `sin_cos` from `angle`, which is overwritten."""
    if FAST_TANGENT:
        tan = np.tan(angle, out=angle)
        np.square(tan, out=sin_cos)
        sin_cos += 1
        np.divide(tan, sin_cos, out=sin_cos)
        np.multiply(tan, sin_cos, out=sin_squared)
    else:
        np.cos(angle, out=sin_cos)
        sin = np.sin(angle, out=angle)
        sin_cos *= sin
        np.square(sin, out=sin_squared)
