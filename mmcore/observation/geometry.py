"""Small orthonormal bases for the phase and the antenna patterns in each segment.

Let tau be the time since mid-segment, dr(t) the detector's displacement, and F_s the frequency and
spindowns as they reach the Earth at mid-segment. To first order in n.dr, up to a constant,

    phase = 2 pi sum_s F_s [tau^(s+1) / (s+1)! + n.dr tau^s / s!].

So the phase is a sum of 4 (1 + spindowns) *terms*, which depend on time alone, times *amplitudes*
(F_s, F_s n), which depend on the template alone. The terms are nearly parallel, so they are
orthonormalised by QR. Their Gram matrix, which is too ill-conditioned to use, is never formed.
"""

import math
from functools import partial

import numpy as np

from mmcore.arrays import Array, even_slices, transform, triangular_root
from mmcore.observation.amplitudes import amplitude_matrices
from mmcore.observation.motion import Motion
from mmcore.observation.pivots import Pivots
from mmcore.observation.quadrature import gauss_rule
from mmcore.observation.segments import Setup
from mmcore.observation.windows import Windows, weighted

GRAM_FLOOR = 1e-10  # of the largest eigenvalue. Minutes of data cannot tell five components apart.


class Geometry:
    """All that depends on a setup alone. It is computed once and never changed.

    Segments are sorted by length class and then by time, so that neighbours need similar rules.

    Attributes
    ----------
    order
        (N,). The row of `setup.segments` that each segment here came from.
    detector_weights
        (D,), which sum to one.
    windows
        The observed times, or None if there are no gaps.
    exposure_s
        (N,). Each segment's observed time, as a weighted mean over the detectors.
    phase_factor
        (N, terms, terms) upper triangular. Takes amplitudes to coefficients in the phase basis.
    response_factor
        (N, 5, 5). Takes antenna coefficients to coefficients in the response basis, which is
        orthonormal over the observed times. The phase basis ignores gaps.
    pivots
        The times that stand in for each segment in products of antenna patterns.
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
        self.windows, self.exposure_s = None, 2 * self.motion.half_length_s
        if observed := _weighted_times(setup):
            self.windows = Windows(setup.segments[self.order], observed, self.detector_weights)
            self.exposure_s = self.exposure_s * self.windows.coverage
        phase, response = zip(*map(self._factorise, self.batches(16)), strict=True)
        phase_factor = np.concatenate(phase)
        self.phase_factor = phase_factor[:, 1:, 1:].copy()  # a constant phase changes nothing
        self._to_phase_basis = np.linalg.inv(phase_factor)[:, :, 1:]
        self.pivots = Pivots(self.motion, self.windows)
        self.response_factor = self._gapped_response() if self.windows else np.concatenate(response)

    def batches(self, most: int) -> list[slice]:
        """Cut the segments into even runs of at most `most`, each within one length class."""
        batches, first = [], 0
        for size in self._class_sizes:
            for part in even_slices(size, most):
                batches.append(slice(first + part.start, first + part.stop))
            first += size
        return batches

    def sample(self, count: int) -> list[tuple[slice, slice]]:
        """Spread about `count` segments over the data. Return runs, each with its length class.

        A class with hardly any of the data, and hardly any of the segments, is left out.
        """
        sample = []
        for whole in self.batches(len(self.order)):
            size, exposure_s = whole.stop - whole.start, self.exposure_s[whole].sum()
            share = max(exposure_s / self.exposure_s.sum(), size / len(self.order))
            if wanted := round(count * share):
                run = min(_strided(whole, size / wanted), key=partial(self._unlike, whole))
                sample.append((run, whole))
        return sample

    def strength(self, envelope: Array) -> Array:
        """Return <|h|^2> over all the data, (G, M), for signals' envelopes (2, 5, G, M)."""
        return (transform(self._response_gram(slice(None))[None], envelope) * envelope).sum((0, 1))

    def phase_basis(self, segments: slice, x: Array) -> Array:
        """Return the orthonormal phase functions at `x` in each detector: (B, D, K, terms)."""
        return self._phase_terms(segments, x) @ self._to_phase_basis[segments, None]

    def from_monomials(self) -> Array:
        """Return the matrices from a point's monomials to its phase: (N, terms, monomials)."""
        elapsed_s = self.motion.middle - self.setup.ref_time
        centre_s, spins = self.motion.centre_s, self.setup.spindowns + 1
        return self.phase_factor @ amplitude_matrices(elapsed_s, centre_s, spins)

    def _phase_terms(self, segments: slice, x: Array) -> Array:
        """Return a constant and then the terms, in the order of the amplitudes."""
        displacement = self.motion.displacement_s(segments, x)
        tau = self.motion.half_length_s[segments, None, None, None] * x[..., None, :, None]
        tau = np.broadcast_to(tau, (*displacement.shape[:-1], 1))
        powers = [tau**s / math.factorial(s) for s in range(self.setup.spindowns + 2)]
        doppler = [displacement * power for power in powers[:-1]]
        return 2 * np.pi * np.concatenate([*powers, *doppler], axis=-1)

    def _response_gram(self, segments: slice) -> Array:
        """Return <e_i e_j> over all the data of some segments."""
        factor, exposure_s = self.response_factor[segments], self.exposure_s[segments]
        return np.tensordot(exposure_s / exposure_s.sum(), factor.swapaxes(1, 2) @ factor, 1)

    def _unlike(self, whole: slice, run: slice) -> float:
        """Say how badly a run's sidereal times and detectors stand for those of the whole."""
        return float(np.linalg.norm(self._response_gram(run) - self._response_gram(whole)))

    def _gapped_response(self) -> Array:
        """Return the response's triangular factor over the observed times, from its Gram matrix."""
        weights, response = self.detector_weights[:, None] * self.pivots.means, self.pivots.response
        values, vectors = np.linalg.eigh(np.einsum("ndp,ndpi,ndpj->nij", weights, *[response] * 2))
        values = np.maximum(values, GRAM_FLOOR * values[:, -1:])
        return triangular_root(np.sqrt(values)[..., None] * vectors.swapaxes(1, 2))

    def _factorise(self, segments: slice) -> tuple[Array, Array]:
        """Return the R of QR of the weighted phase terms, and that of the response components."""
        x, weights = gauss_rule(4 * self.motion.turn_rad[segments].max())
        root_weights = np.sqrt(np.outer(self.detector_weights, weights))[..., None]

        def factor(design: Array) -> Array:
            rows = (design * root_weights).reshape(len(design), -1, design.shape[-1])
            return triangular_root(rows)

        return factor(self._phase_terms(segments, x)), factor(self.motion.response(segments, x))


def _weighted_times(setup: Setup) -> list[Array] | None:
    """Return each detector's intervals, with their weights if those vary. Without gaps, None."""
    if setup.noise:
        return list(weighted(setup.noise).values())
    return list(setup.data.values()) if setup.data and setup.has_gaps else None


def _strided(whole: slice, step: float) -> list[slice]:
    """Return centred runs of every so many segments, for steps near `step`.

    There is a choice, since one step may meet the same time of day in every segment.
    """
    steps = {max(1, round(step * factor)) for factor in (0.85, 0.92, 1, 1.08, 1.15)}
    last = whole.stop - whole.start - 1
    return [slice(whole.start + last % each // 2, whole.stop, each) for each in sorted(steps)]
