"""Small orthonormal bases for the phase and the antenna patterns in each segment.

Let tau be the time since mid-segment, dr(t) the detector's displacement, and F_s the frequency and
spindowns as they reach the Earth at mid-segment. To first order in n.dr, up to a constant,

    phase = 2 pi sum_s F_s [tau^(s+1) / (s+1)! + n.dr tau^s / s!].

So the phase is a sum of 4 (1 + spindowns) *terms*, which depend on time alone, times *amplitudes*
(F_s, F_s n), which depend on the template alone. The terms are nearly parallel, so they are
orthonormalised by QR. Their Gram matrix, which is too ill-conditioned to use, is never formed.
"""

import math

import numpy as np

from mmcore.arrays import Array, even_slices, transform, triangular_root
from mmcore.motion import Motion
from mmcore.pivots import Pivots
from mmcore.quadrature import gauss_rule
from mmcore.segments import Setup


class Geometry:
    """All that depends on a setup alone. It is computed once and never changed.

    Segments are sorted by length class and then by time, so that neighbours need similar rules.

    Attributes
    ----------
    order
        (N,). The row of `setup.segments` that each segment here came from.
    detector_weights
        (D,), which sum to one.
    phase_factor
        (N, terms, terms) upper triangular. Takes amplitudes to coefficients in the phase basis.
    response_factor
        (N, 5, 5). Takes antenna coefficients to coefficients in the response basis.
    pivot_basis
        (N, D PIVOTS, 5). The response basis at each detector's pivots, times the detector's weight.
    slopes
        (N, probes, terms). The slopes, by x, of the phase basis at some times in each detector.
    """

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        starts, ends = setup.segments.T
        length_class = np.round(np.log2((ends - starts) / np.median(ends - starts)))
        self.order = np.lexsort([starts, length_class])
        self._class_sizes = np.unique(length_class, return_counts=True)[1].tolist()
        self.detector_weights = (
            np.square(setup.sensitivities) / np.square(setup.sensitivities).sum()
        )
        self.motion = Motion(setup.segments[self.order], setup.detectors)
        batches = self.batches(16)
        phase, response = zip(*map(self._factorise, batches), strict=True)
        phase_factor = np.concatenate(phase)
        self.phase_factor = phase_factor[:, 1:, 1:].copy()  # a constant phase changes nothing
        self._to_phase_basis = np.linalg.inv(phase_factor)[:, :, 1:]
        self.response_factor = np.concatenate(response).astype(np.float32)
        self.slopes = np.concatenate([self._slopes(batch) for batch in batches])
        self.pivots = Pivots(self.motion)
        basis = self.pivots.response @ np.linalg.inv(np.concatenate(response))[:, None]
        basis *= self.detector_weights[:, None, None]
        self.pivot_basis = basis.reshape(len(basis), -1, 5).astype(np.float32)

    def batches(self, most: int) -> list[slice]:
        """Cut the segments into even runs of at most `most`, each within one length class."""
        batches, first = [], 0
        for size in self._class_sizes:
            for part in even_slices(size, most):
                batches.append(slice(first + part.start, first + part.stop))
            first += size
        return batches

    def phase_basis(self, segments: slice, x: Array) -> Array:
        """Return the orthonormal phase functions at `x` in each detector: (B, D, K, terms)."""
        return self._phase_terms(segments, x) @ self._to_phase_basis[segments, None]

    def phase_difference(self, segments: slice, signals: Array, templates: Array) -> Array:
        """Return dphi in the phase basis, (terms, B, M), for any points (4 + spindowns, 1, M)."""
        first, second = (self._amplitudes(segments, each) for each in (signals, templates))
        return transform(self.phase_factor[segments], first - second)

    def _amplitudes(self, segments: slice, points: Array) -> Array:
        """Return (F_s, F_s n), (terms, B, M)."""
        sky, spins = points[:3], points[3:]
        elapsed_s = transform(self.motion.centre_s[segments, None], sky)[0]  # the Rømer delay
        elapsed_s += self.motion.middle[segments, None] - self.setup.ref_time
        size = len(spins)
        amplitudes = np.empty((4 * size, *elapsed_s.shape))
        for s in range(size):
            value = spins[-1]
            for order in range(size - 1 - s, 0, -1):  # Taylor's series, by Horner's scheme
                value = spins[s + order - 1] + value / order * elapsed_s
            amplitudes[s] = value
            np.multiply(sky, value, out=amplitudes[size + 3 * s : size + 3 * s + 3])
        return amplitudes

    def _phase_terms(self, segments: slice, x: Array) -> Array:
        """Return a constant and then the terms, in the order of the amplitudes."""
        displacement = self.motion.displacement_s(segments, x)
        tau = self.motion.half_length_s[segments, None, None, None] * x[:, None]
        tau = np.broadcast_to(tau, (*displacement.shape[:-1], 1))
        powers = [tau**s / math.factorial(s) for s in range(self.setup.spindowns + 2)]
        doppler = [displacement * power for power in powers[:-1]]
        return 2 * np.pi * np.concatenate([*powers, *doppler], axis=-1)

    def _factorise(self, segments: slice) -> tuple[Array, Array]:
        """Return the R of QR of the weighted phase terms, and that of the response components."""
        x, weights = gauss_rule(4 * self.motion.turn_rad[segments].max())
        root_weights = np.sqrt(np.outer(self.detector_weights, weights))[..., None]

        def factor(design: Array) -> Array:
            rows = (design * root_weights).reshape(len(design), -1, design.shape[-1])
            return triangular_root(rows)

        return factor(self._phase_terms(segments, x)), factor(self.motion.response(segments, x))

    def _slopes(self, segments: slice) -> Array:
        """Probe the middle, and the first and last day, where a phase is usually steepest."""
        spacing = min(0.25, np.pi / 2 / self.motion.turn_rad[segments].max())
        near_end = 1 - spacing * np.arange(4)
        x, dx = np.r_[0, near_end, -near_end], spacing / 100
        slopes = (self.phase_basis(segments, x + dx) - self.phase_basis(segments, x - dx)) / (
            2 * dx
        )
        return slopes.reshape(len(slopes), -1, slopes.shape[-1]).astype(np.float32)
