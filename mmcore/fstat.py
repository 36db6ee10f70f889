"""The noise-free F-statistic mismatch: the kernel.

In a segment, a template recovers rho^2 = x^H M^-1 x of a signal with envelope h(t). Here
x = <(a, b) h exp(i dphi)>, a(t) and b(t) are the template's antenna patterns, M is their Gram
matrix, dphi is the signal's phase less the template's, and <> averages over time and detectors.
That is the power of h exp(i dphi) in the plane of a and b, and the mismatch is 1 - rho^2 / <|h|^2>.

Phase differences are formed in float64. Written in an orthonormal basis they are of order one,
so everything after that runs in float32.
"""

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
BATCH_SEGMENTS = 48
LOST_PHASE_RAD = 1e4  # past this RMS phase error a template recovers under 1e-3, and counts as 0
SKY_SLOPE_SHARE = 0.5  # the sky terms are never all steepest at once
SIDEBAND_TAIL = 3.0
MARGIN_RAD = 1.5


class Signals(NamedTuple):
    """A block of signals, as one batch of segments sees them."""

    segments: slice
    amplitudes: Array  # (terms, B, M) of the phase
    envelope: Array  # (2, 5, B, M), Re h and Im h in the response basis
    power: Array  # (B, M), <|h|^2>


class Kernel:
    """Evaluates mismatches in one setup. It owns scratch space, so threads must not share it."""

    def __init__(self, geometry: Geometry) -> None:
        self.geometry = geometry
        self.batches = geometry.batches(BATCH_SEGMENTS)
        self._overlaps = Overlaps(geometry)
        # (N, 2, terms). From the sizes of the phase's coefficients to its slope and daily depth.
        sky = np.arange(geometry.steepness.shape[1]) > geometry.setup.spindowns
        slopes = geometry.steepness * np.where(sky, SKY_SLOPE_SHARE, 1)
        self._gauges = np.stack(np.broadcast_arrays(slopes, sky), axis=1).astype(np.float32)

    def observe(self, segments: slice, points: Array, envelope: Array) -> Signals:
        """Prepare signals (4 + spindowns, 1, M), with envelopes (2, 5, 1, M), for one batch."""
        factor = self.geometry.response_factor[segments]
        envelope = transform(factor, envelope)
        parts = envelope.reshape(-1, *envelope.shape[2:])
        amplitudes = self.geometry.phase_amplitudes(segments, points)
        return Signals(segments, amplitudes, envelope, dot(parts, parts))

    def phase_difference(self, signals: Signals, templates: Array) -> Array:
        """Return dphi in the phase basis, (terms, B, M). Its squared norm is its variance."""
        difference = self.geometry.phase_amplitudes(signals.segments, templates)
        np.subtract(signals.amplitudes, difference, out=difference)
        return transform(self.geometry.phase_factor[signals.segments], difference)

    def mismatch(self, signals: Signals, templates: Array) -> Array:
        """Return the mismatch, (B, M), of templates (4 + spindowns, B or 1, M): Eq. (1)."""
        geometry, segments = self.geometry, signals.segments
        difference = self.phase_difference(signals, templates)
        padded = np.empty((len(difference) + 1, *difference.shape[1:]), np.float32)
        phase, padded[-1] = padded[:-1], 1
        phase[...] = difference

        bandwidth, envelope = self._bandwidth(segments, phase), signals.envelope
        if bandwidth > LOST_PHASE_RAD:
            within_reach = np.linalg.norm(phase.astype(float), axis=0) < LOST_PHASE_RAD
            phase *= within_reach
            envelope = envelope * within_reach
            bandwidth = self._bandwidth(segments, phase)
        overlap = self._overlaps(segments, band_limited_rule(bandwidth), padded, envelope)

        a, b = transform(geometry.response_factor[segments], pattern_coefficients(templates[:3]))
        return np.clip(1 - _power_in_plane(overlap, a, b) / signals.power, 0, 1)

    def _bandwidth(self, segments: slice, phase: Array) -> float:
        """Estimate the fastest oscillation of the integrand, in radians per half segment.

        The product of two antenna patterns reaches four cycles a day. The phase's steepest slope
        adds to that, and so do the sidebands of its daily term, whose Bessel tail widens as the
        cube root of its depth. The tests hold the result against a converged evaluation.
        """
        slope, depth = transform(self._gauges[segments], np.abs(phase)).max(axis=2)
        harmonics = 4 + SIDEBAND_TAIL * np.cbrt(depth)
        return float((harmonics * self.geometry.turn_rad[segments] + slope).max()) + MARGIN_RAD


def _power_in_plane(overlap: Array, a: Array, b: Array) -> Array:
    """Return x^H M^-1 x. Making b orthogonal to a first keeps short segments accurate."""
    a_norm = dot(a, a)
    b -= dot(a, b) / a_norm * a
    real, imag = overlap
    along_a = dot(a, real) ** 2 + dot(a, imag) ** 2
    along_b = dot(b, real) ** 2 + dot(b, imag) ** 2
    return along_a / a_norm + along_b / dot(b, b)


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

    kernel = Kernel(Geometry(setup))
    mismatches = np.empty((count, len(setup.segments)))
    for block in slices(count, BLOCK_TRIALS):
        signal, template = (to_vectors(each[block]) for each in rows[:2])
        envelope = signal_coefficients(signal[:3], rows[2][block, 0], rows[3][block, 0])
        for batch in kernel.batches:
            seen = kernel.observe(batch, signal, envelope)
            mismatches[block, kernel.geometry.order[batch]] = kernel.mismatch(seen, template).T
    return mismatches
