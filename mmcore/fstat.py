"""The noise-free F-statistic mismatch: the kernel.

In a segment, a template recovers rho^2 = x^H M^-1 x of a signal with envelope h(t). Here
x = <(a, b) h exp(i dphi)>, a(t) and b(t) are the template's antenna patterns, M is their Gram
matrix, dphi is the signal's phase less the template's, and <> averages over time and detectors.
That is the power of h exp(i dphi) in the plane of a and b, and the mismatch is 1 - rho^2 / <|h|^2>.

Written in an orthonormal basis, phase differences are of order one. So all this runs in float32.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mmcore.antenna import pattern_coefficients, signal_coefficients
from mmcore.arrays import Array, dot, slices, transform
from mmcore.checks import check_finite
from mmcore.geometry import Geometry
from mmcore.overlaps import Overlaps
from mmcore.points import check_points, to_vectors
from mmcore.quadrature import band_limited_rule
from mmcore.segments import Setup

BLOCK_TRIALS = 256
BATCH_SEGMENTS = 96
LOST_PHASE_RAD = 1e4  # past this RMS phase error a template recovers under 1e-3, and counts as 0
NEGLIGIBLE_RAD = 5e-5  # the terms in spindown times sky are left off while all are below this
SIDEBAND_TAIL = 3.3
MAX_SIDEBANDS = 3
MARGIN_RAD = 0.5


class Signals(NamedTuple):
    """A block of signals, as one batch of segments sees them."""

    segments: slice
    envelope: Array  # (B or 1, 2, D PIVOTS, M), Re h and Im h at the pivots
    power: Array  # (B, M), <|h|^2>


class Kernel:
    """Evaluates mismatches in one setup. It owns scratch space, so threads must not share it."""

    def __init__(self, geometry: Geometry) -> None:
        self.geometry = geometry
        self.batches = geometry.batches(BATCH_SEGMENTS)
        self._overlaps = Overlaps(geometry, BLOCK_TRIALS)
        pivots, count = geometry.pivots, len(geometry.order)
        self._to_envelope = pivots.response.reshape(count, 1, -1, 5).astype(np.float32)
        means = (geometry.detector_weights[:, None] * pivots.means[:, None]).reshape(count, 1, -1)
        self._to_power = np.tile(means, 2).astype(np.float32)

    def observe(self, segments: slice, envelope: Array) -> Signals:
        """Prepare signals, whose envelopes are (2, 5, 1, M), for one batch."""
        distinct = 1 if self.geometry.pivots.shared[segments].all() else None
        at_pivots = self._to_envelope[segments][:distinct] @ envelope[:, :, 0]
        squares = np.square(at_pivots).reshape(len(at_pivots), -1, envelope.shape[-1])
        return Signals(segments, at_pivots, (self._to_power[segments] @ squares)[:, 0])

    def mismatch(self, signals: Signals, phase: Array, patterns: Array) -> Array:
        """Return the mismatch of templates, (B, M): Eq. (1).

        `phase` (terms, B, M) is dphi in the phase basis. `patterns` (2, 5, B or 1, M) is the
        templates' a_j and b_j.
        """
        segments, power = signals.segments, signals.power
        bandwidth, terms = self._survey(segments, phase)
        if bandwidth > LOST_PHASE_RAD:
            within_reach = np.linalg.norm(phase.astype(float), axis=0) < LOST_PHASE_RAD
            phase, power = phase * within_reach, np.where(within_reach, power, np.inf)
            bandwidth, terms = self._survey(segments, phase)
        rule = band_limited_rule(bandwidth)
        overlap = self._overlaps(segments, rule, phase[:terms], signals.envelope)
        a, b = transform(self.geometry.response_factor[segments], patterns)
        loss = 1 - _power_in_plane(overlap, a, b) / power
        return loss.clip(0, 1, out=loss)

    def _survey(self, segments: slice, phase: Array) -> tuple[float, int]:
        """Return the integrand's bandwidth, in radians per half segment, and how many terms count.

        The product of two antenna patterns reaches four cycles a day. The phase's steepest slope
        adds to that, and so do the sidebands of its daily term, whose Bessel tail widens as the
        cube root of its depth. In less than a day that term is a bend, with a tail as wide as one
        day's. The tests hold the result against a converged evaluation.
        """
        geometry, spins = self.geometry, self.geometry.setup.spindowns + 1
        sizes = _largest(phase.reshape(len(phase), -1)).tolist()
        terms = len(sizes) if max(sizes[spins + 3 :], default=0) > NEGLIGIBLE_RAD else spins + 3
        slopes = geometry.slopes[segments, :, :terms] @ phase[:terms].swapaxes(0, 1)
        turn_rad = float(geometry.motion.turn_rad[segments].max())
        sidebands = min(SIDEBAND_TAIL * math.cbrt(max(sizes[spins:])), MAX_SIDEBANDS)
        antenna_and_tail = 4 * turn_rad + sidebands * max(turn_rad, math.pi)
        return antenna_and_tail + float(_largest(slopes.ravel())) + MARGIN_RAD, terms


def _largest(values: Array) -> Array:
    return np.maximum(values.max(axis=-1), -values.min(axis=-1))


def _power_in_plane(overlap: Array, a: Array, b: Array) -> Array:
    """Return x^H M^-1 x. Making a orthogonal to b first keeps short segments accurate."""
    b = b[:4]  # it has no constant part, and the response factor is triangular
    b_norm, share = dot(b, b), dot(a[:4], b)
    share /= b_norm
    a[:4] -= share * b
    along_a, along_b = dot(a, overlap.swapaxes(0, 1)), dot(b, overlap[:, :4].swapaxes(0, 1))
    return dot(along_a, along_a) / dot(a, a) + dot(along_b, along_b) / b_norm


def fstat_mismatch(
    setup: Setup, signals: ArrayLike, templates: ArrayLike, cos_iota: ArrayLike, psi: ArrayLike
) -> Array:
    """Compute the noise-free F-statistic mismatch of templates in each segment.

    Parameters
    ----------
    setup
        The N segments, the detectors and the reference time.
    signals, templates
        (n, 3 + spindowns) points (alpha, delta, f, fdot, ...), in radians and SI units.
    cos_iota, psi
        (n,) cosine of each signal's inclination, and its polarisation angle.
        Any of these four arguments may be a single value, which then serves every row.

    Returns
    -------
    (n, N) mismatches, from 0 to 1.
    """
    columns = {
        "signals": check_points("signals", signals, setup.spindowns),
        "templates": check_points("templates", templates, setup.spindowns),
        "cos_iota": check_finite("cos_iota", cos_iota).reshape(-1, 1),
        "psi": check_finite("psi", psi).reshape(-1, 1),
    }
    lengths = {name: len(column) for name, column in columns.items()}
    if len(set(lengths.values()) - {1}) > 1:
        raise ValueError(f"the arguments must be equally long, but their lengths are {lengths}")
    if (np.abs(columns["cos_iota"]) > 1).any():
        raise ValueError("cos_iota must lie in [-1, 1]")
    (count,) = np.broadcast_shapes(*lengths.values())
    rows = [np.broadcast_to(column, (count, column.shape[1])) for column in columns.values()]

    geometry = Geometry(setup)
    kernel = Kernel(geometry)
    mismatches = np.empty((count, len(setup.segments)))
    for block in slices(count, BLOCK_TRIALS):
        signal, template = (to_vectors(each[block]) for each in rows[:2])
        envelope = signal_coefficients(signal[:3], rows[2][block, 0], rows[3][block, 0])
        patterns = pattern_coefficients(template[:3])
        for batch in kernel.batches:
            phase = geometry.phase_difference(batch, signal, template).astype(np.float32)
            losses = kernel.mismatch(kernel.observe(batch, envelope), phase, patterns)
            mismatches[block, geometry.order[batch]] = losses.T
    return mismatches
