"""The noise-free F-statistic mismatch: the kernel.

In a segment, a template recovers rho^2 = x^H M^-1 x of a signal with envelope h(t). Here
x = <(a, b) h exp(i dphi)>, a(t) and b(t) are the template's antenna patterns, M is their Gram
matrix, dphi is the signal's phase less the template's, and <> averages over time and detectors.
That is the power of h exp(i dphi) in the plane of a and b, and the mismatch is 1 - rho^2 / <|h|^2>.

Written in an orthonormal basis, phase differences are of order one. So all this runs in float32.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mmcore.arrays import Array, dot, slices, transform
from mmcore.checks import check_finite
from mmcore.kernel.bandwidth import Gauge
from mmcore.kernel.overlaps import Overlaps, pivot_sums
from mmcore.observation.amplitudes import monomials
from mmcore.observation.antenna import pattern_coefficients, signal_coefficients
from mmcore.observation.geometry import Geometry
from mmcore.observation.points import check_points, to_vectors
from mmcore.observation.segments import Setup

BLOCK_TRIALS = 256
BATCH_SEGMENTS = 128
LOST_PHASE_RAD = 1e4  # past this RMS phase error a template recovers under 1e-3, and counts as 0


class Signals(NamedTuple):
    """A block of signals, as one batch of segments sees them."""

    segments: slice
    shared: bool  # whether all these segments have the same pivots
    envelope: Array  # (B or 1, 2, D PIVOTS, M), Re h and Im h at the pivots
    power: Array  # (B, M), <|h|^2>


class Kernel:
    """Evaluates mismatches in one setup. It owns scratch space, so threads must not share it.

    `averaged` says that only means over the segments are wanted, which may take fewer nodes.
    """

    def __init__(self, geometry: Geometry, *, averaged: bool = True) -> None:
        self.geometry = geometry
        self.batches = geometry.batches(BATCH_SEGMENTS)
        self._overlaps = Overlaps(geometry, BLOCK_TRIALS)
        self._gauge = Gauge(geometry, averaged=averaged)
        pivots, weights = geometry.pivots, geometry.detector_weights
        count, basis = len(pivots.means), np.linalg.inv(geometry.response_factor)
        self._to_pivots = pivots.response.reshape(count, 1, -1, 5).astype(np.float32)
        self._means = (weights[:, None] * pivots.means).reshape(count, -1).astype(np.float32)
        self._to_basis = geometry.response_factor.astype(np.float32)
        shared_sums = pivot_sums(pivots.response[None, pivots.shared.argmax()], weights)
        self._shared_sums = np.broadcast_to(shared_sums, (count, *shared_sums.shape[1:]))
        self._basis_sums = pivot_sums(pivots.response @ basis[:, None], weights)

    def observe(self, segments: slice, envelope: Array) -> Signals:
        """Prepare signals, whose envelopes are (2, 5, 1, M), for one batch."""
        shared = bool(self.geometry.pivots.shared[segments].all())
        at_pivots = self._to_pivots[segments][: 1 if shared else None] @ envelope[:, :, 0]
        squares = np.square(at_pivots).sum(axis=1)
        return Signals(segments, shared, at_pivots, (self._means[segments, None] @ squares)[:, 0])

    def mismatch(self, signals: Signals, phase: Array, patterns: Array) -> Array:
        """Return the mismatch of templates, (B, M): Eq. (1).

        `phase` (terms, B, M) is dphi in the phase basis. `patterns` (2, 5, B or 1, M) is the
        templates' a_j and b_j.
        """
        segments, power = signals.segments, signals.power
        bandwidth, terms = self._gauge(segments, phase)
        if bandwidth > LOST_PHASE_RAD:
            within_reach = np.linalg.norm(phase.astype(float), axis=0) < LOST_PHASE_RAD
            phase, power = phase * within_reach, np.where(within_reach, power, np.inf)
            bandwidth, terms = self._gauge(segments, phase)
        integrand = segments, self._gauge.rule(bandwidth), phase[:terms], signals.envelope

        spread = signals.shared and not self.geometry.windows  # over all sidereal times
        if spread and patterns.shape[2] == 1:  # one product then gives every Gram matrix
            overlap = self._overlaps(*integrand, self._shared_sums[segments])
            a, b = self._to_pivots[segments.start] @ patterns[:, :, 0]
            gram = self._means[segments] @ np.array([a * a, a * b, b * b])
            recovered = _power_by_gram(overlap, patterns, gram)
        else:
            overlap = self._overlaps(*integrand, self._basis_sums[segments])
            patterns = transform(self._to_basis[segments], patterns)
            a, b = patterns[0], patterns[1, :4]  # b has no constant part; the basis is triangular
            if spread:
                gram = dot(a, a), dot(a[:4], b), dot(b, b)
                recovered = _power_by_gram(overlap, patterns, gram)
            else:
                recovered = _power_in_plane(overlap, a, b)
        recovered /= power
        return 1 - recovered.clip(0, 1, out=recovered)


def _power_in_plane(overlap: Array, a: Array, b: Array) -> Array:
    """Return x^H M^-1 x in an orthonormal basis, by making a orthogonal to b.

    Over a short time the two are nearly parallel, and a second pass removes the first's rounding.
    """
    b_norm = dot(b, b)
    for _ in range(2):
        a[:4] -= dot(a[:4], b) / b_norm * b
    along_a, along_b = dot(a, overlap), dot(b, overlap[:4])
    return dot(along_a, along_a) / dot(a, a) + dot(along_b, along_b) / b_norm


def _power_by_gram(overlap: Array, patterns: Array, gram: Iterable[Array]) -> Array:
    """Return x^H M^-1 x, given M's three elements. It needs a and b to be far from parallel."""
    a_norm, cross, b_norm = gram
    along_a, along_b = dot(patterns[0], overlap), dot(patterns[1, :4], overlap[:4])
    share = cross / b_norm
    along_a -= share * along_b
    a_norm -= share * cross
    return dot(along_a, along_a) / a_norm + dot(along_b, along_b) / b_norm


def fstat_mismatch(
    setup: Setup, signals: ArrayLike, templates: ArrayLike, cos_iota: ArrayLike, psi: ArrayLike
) -> Array:
    """Compute the noise-free F-statistic mismatch of templates in each segment.

    Parameters
    ----------
    setup
        The N segments, the detectors with their gaps, and the reference time.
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
    kernel, to_phase = Kernel(geometry, averaged=False), geometry.from_monomials()
    mismatches = np.empty((count, len(setup.segments)))
    for block in slices(count, BLOCK_TRIALS):
        signal, template = (to_vectors(each[block]) for each in rows[:2])
        envelope = signal_coefficients(signal[:3], rows[2][block, 0], rows[3][block, 0])
        patterns = pattern_coefficients(template[:3])
        difference = monomials(signal) - monomials(template)
        for batch in kernel.batches:
            phase = transform(to_phase[batch], difference).astype(np.float32)
            losses = kernel.mismatch(kernel.observe(batch, envelope), phase, patterns)
            mismatches[block, geometry.order[batch]] = losses.T
    return mismatches
