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

BUFFER_SIZE = 48_000  # float32 values; five such buffers stay in a 1 MB L2 cache
MAX_TABLE_BYTES = 64 * 2**20

# NumPy vectorises its tangent only for AVX-512. There it takes less time than a sine.
FAST_TANGENT = any(
    "AVX512" in loop["current"] or "X86_V4" in loop["current"]
    for loop in opt_func_info("^tan$", "float32").get("tan", {}).values()
)


class _Table(NamedTuple):
    """The bases at one panel's nodes. K counts the nodes of all detectors."""

    angle: Array  # (B, K, terms + 1), from the phase and a one to (pi - dphi) / 2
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

        `phase` (terms + 1, B, M) is dphi in the phase basis, and then a row of ones.
        `envelope` (2, 5, B, M) is h in the response basis.
        """
        total = envelope
        for panel in range(rule.panels):
            change = self._integrate(self._table(segments, rule, panel), phase, envelope)
            total = np.add(total, change, out=change)
        return total

    def _integrate(self, table: _Table, phase: Array, envelope: Array) -> Array:
        count, nodes, _ = table.angle.shape
        trials = phase.shape[-1]
        change = np.empty_like(envelope)
        # Views with the segment axis in front of the matrix axes, as matmul wants it.
        phase, envelope, out = (each.swapaxes(-3, -2) for each in (phase, envelope, change))
        for part in slices(count, max(1, BUFFER_SIZE // (nodes * trials))):
            scratch = self._scratch((5, part.stop - part.start, nodes, trials))
            h, angle = scratch[:2], scratch[2]
            np.matmul(table.angle[part], phase[part], out=angle)
            np.matmul(table.response[part], envelope[:, part], out=h)
            _rotate(scratch)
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
            basis = self._geometry.phase_basis(segments, x)
            angle: Array = np.insert(-basis, basis.shape[-1], np.pi, axis=-1) / 2
            response = self._geometry.response_basis(segments, x)
            average = (
                response * (-2 * np.outer(self._geometry.detector_weights, weights))[..., None]
            )
            angle, response, average = (
                each.reshape(len(each), -1, each.shape[-1]).astype(np.float32)
                for each in (angle, response, average)
            )
            if self._table_bytes > MAX_TABLE_BYTES:
                self._tables.clear()
                self._table_bytes = 0
            self._tables[key] = _Table(angle, response, average.swapaxes(1, 2).copy())
            self._table_bytes += angle.nbytes + 2 * response.nbytes
        return self._tables[key]


def _rotate(scratch: Array) -> None:
    """Multiply h by sin^2 - i sin cos of dphi / 2, in place.

    The rows of `scratch` are Re h, Im h, the angle (pi - dphi) / 2, and two to spare.
    """
    h, real, imag = scratch[:2], scratch[0], scratch[1]
    angle, spare, other = scratch[2], scratch[3], scratch[4]
    if FAST_TANGENT:  # the factor is (1 - i cot) / (1 + cot^2)
        cot = np.tan(angle, out=angle)
        np.square(cot, out=spare)
        spare += 1
        h /= spare
        np.multiply(imag, cot, out=spare)
        cot *= real
    else:
        sin = np.cos(angle, out=other)
        cos = np.sin(angle, out=angle)
        h *= sin
        np.multiply(imag, cos, out=spare)
        cos *= real
        h *= sin
    real += spare
    imag -= angle
