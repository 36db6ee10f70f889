"""The F-statistic's amplitudes at many frequencies at once, of a signal or of Gaussian noise.

In a segment, a template's amplitudes are x = <(a, b) d exp(i dphi)>, with a and b made orthonormal
and d the data, relative to the signal's phase. Then 2F = |x|^2. Here the whole integrand is formed
at the quadrature's nodes, so that a shift in frequency is one more matrix product.

Noise is drawn at the nodes too, with the covariance that white noise over the observed times has
there. Templates that are given the same noise then have their true correlation.

The rule is fixed, and allows for a phase up to a given steepness. A segment whose frequency
is further off than that counts as lost. Other steep phases leave a few per cent of the power, as
they should, but not the right few. So scans choose templates, and `fstat` gives their mismatch.
"""

import functools
import math
from collections.abc import Iterator

import numpy as np

from mmcore.arrays import Array, dot, even_slices, transform
from mmcore.kernel.half_angles import angle_per_rad, half_angle_products, sine_scale
from mmcore.observation.geometry import Geometry
from mmcore.observation.quadrature import band_limited_rule, interpolating_rule

# Values at the nodes. With fewer, the calls are so short that threads mostly wait for each other.
BUFFER_SIZE = 144_000
HALF = np.full((), 0.5, np.float32)


class Scan:
    """One run of B segments, for J shifts in frequency. It is not changed by use.

    Data are (B, 2, D K, M): the real and imaginary parts at the nodes, times the nodes' weights.
    """

    def __init__(
        self, geometry: Geometry, segments: slice, shifts_hz: Array, steepest: float
    ) -> None:
        """`steepest` is in radians per half segment, before any shift."""
        motion = geometry.motion
        per_hz = 2 * np.pi * motion.half_length_s[segments].max()
        shifted = per_hz * np.abs(shifts_hz).max()
        half_step = per_hz * np.abs(np.diff(shifts_hz)).max() / 2
        self._steepest = max(steepest + half_step, 0.75 * shifted)  # a shift may bring it back
        bandwidth = geometry.pivots.bandwidth(segments) + shifted + self._steepest
        rule = (interpolating_rule if geometry.windows else band_limited_rule)(bandwidth)
        self._geometry, self._segments, self._rule = geometry, segments, rule
        x = np.concatenate([rule.panel(index)[0] for index in range(rule.panels)])
        factor = geometry.response_factor[segments]
        response = motion.response(segments, x) @ np.linalg.inv(factor)[:, None]
        self._shape = count, _, _ = response.shape[:3]
        self._to_basis = factor.astype(np.float32)
        self._response = response.reshape(count, 1, -1, 5).astype(np.float32)
        basis = geometry.phase_basis(segments, x)
        half_phase = basis.reshape(count, -1, basis.shape[-1]) * angle_per_rad()
        self._half_phase = half_phase.astype(np.float32)

        half_length_s = motion.half_length_s[segments, None, None, None]
        tau_s = half_length_s[: None if np.ptp(half_length_s) else 1] * x
        angle = (2 * np.pi * shifts_hz[:, None] * tau_s).astype(np.float32)
        cos, sin = 2 * np.cos(angle), 2 * np.sin(angle)  # the 2 is that of the half angles
        tones = np.block([[cos, sin], [-sin, cos]])
        self._tones = np.broadcast_to(tones, (count, *tones.shape[1:]))  # (B, 1, 2 J, 2 K)

    def signal(self, envelope: Array, scales: Array) -> Array:
        """Return the data of signals, (2, 5, 1, M), times each segment's amplitude (B, M or 1)."""
        coefficients = self._to_basis[:, None] @ envelope[:, :, 0] * scales[:, None, None]
        return self._weighted_response @ coefficients

    def along(self, patterns: Array, amplitudes: Array) -> Array:
        """Return the data in which a template of zero phase has these amplitudes, and no more.

        `patterns` is its a_j and b_j, and `amplitudes` is (B, 2 patterns, Re and Im, M).
        """
        plane = _orthonormal(transform(self._to_basis, patterns))
        return self._weighted_response @ np.einsum("pjbm,bpcm->bcjm", plane, amplitudes)

    def noise(self, random: np.random.Generator, trials: int) -> Array:
        """Return Gaussian noise, in which each template's 2F is chi-squared with 4 degrees."""
        count, detectors, _ = self._shape
        shape = count, 2, detectors, self._rule.panels, self._rule.nodes, trials
        white = random.standard_normal(shape, np.float32)
        return (self._noise_root[:, None] @ white).reshape(count, 2, -1, trials)

    def amplitudes(self, phase: Array, patterns: Array, data: Array) -> Iterator[Array]:
        """Yield x in a few segments at a time, (R, segments, 2 patterns, Re and Im, J, M).

        `phase` and `patterns` are as in `Kernel.mismatch`. `data` is R sets, along its first axis.
        """
        (count, detectors, nodes), trials = self._shape, phase.shape[-1]
        near = np.abs(phase[0]) < self._steepest / math.sqrt(3)
        plane = _orthonormal(transform(self._to_basis, patterns))
        plane, phase = plane.transpose(2, 0, 1, 3), phase.swapaxes(0, 1)
        for part in even_slices(count, max(1, BUFFER_SIZE // (detectors * nodes * trials))):
            sin = self._half_phase[part] @ phase[part]
            cos = np.empty_like(sin)
            half_angle_products(cos, sin)
            cos -= HALF
            sin *= sine_scale()
            turned = data[:, part] * cos[:, None]
            turned[:, :, 0] -= data[:, part, 1] * sin
            turned[:, :, 1] += data[:, part, 0] * sin
            both = (self._response[part] @ plane[part]).reshape(-1, 2, 1, detectors, nodes, trials)
            turned = turned.reshape(len(data), -1, 1, 2, detectors, nodes, trials)
            series = both[..., 0, :, :] * turned[..., 0, :, :]
            for detector in range(1, detectors):
                series += both[..., detector, :, :] * turned[..., detector, :, :]
            shifted = self._tones[part] @ series.reshape(*series.shape[:3], -1, trials)
            shifted[0] *= near[part, None, None]
            yield shifted.reshape(*series.shape[:4], -1, trials)

    @functools.cached_property
    def _weighted_response(self) -> Array:
        weights = [each @ cardinal for each, cardinal in self._panels(factors=1)]
        weights_at_nodes = np.concatenate(weights, axis=2).reshape(self._shape[0], 1, -1, 1)
        return (weights_at_nodes * self._response).astype(np.float32)

    @functools.cached_property
    def _noise_root(self) -> Array:
        """A root of each panel's Gram matrix of interpolating functions: (B, D, panels, K, K)."""
        grams = [(each[:, :, None] * basis.T) @ basis for each, basis in self._panels(factors=2)]
        values, vectors = np.linalg.eigh(np.stack(grams, axis=2))
        return (vectors * np.sqrt(values.clip(0))[..., None, :]).astype(np.float32)

    def _panels(self, factors: int) -> Iterator[tuple[Array, Array]]:
        """Yield each panel's weights (B, D, P) at some points, and the matrix (P, K) to those.

        They serve products of so many `factors`, each a function that the nodes interpolate.
        """
        geometry, rule = self._geometry, self._rule
        by_detector = np.ones((self._shape[0], 1, 1)) * geometry.detector_weights[:, None]
        for panel in range(rule.panels):
            if geometry.windows:
                bandwidth = factors * rule.interpolated
                x, weights = geometry.windows.rule(self._segments, bandwidth, panel, rule.panels)
                yield by_detector * weights, rule.cardinal(len(x))
            else:
                yield by_detector * rule.panel(panel)[1], np.eye(rule.nodes)


def summed(first: Array, second: Array) -> Array:
    """Sum products of amplitudes over segments, patterns and parts: (..., J, M) -> (J, M)."""
    return dot(first.reshape(-1, *first.shape[-2:]), second.reshape(-1, *first.shape[-2:]))


def _orthonormal(patterns: Array) -> Array:
    """Make a and b orthonormal, in place. A second pass removes the first's rounding."""
    a, b = patterns
    b /= np.sqrt(dot(b, b))
    for _ in range(2):
        a -= dot(a, b) * b
    a /= np.sqrt(dot(a, a))
    return patterns
