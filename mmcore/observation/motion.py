"""How the detectors move and turn during each segment.

Times within a segment are given as x in [-1, 1], from its start to its end. The array x is (K,),
or (B, K) to give each segment its own times.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.polynomial import chebyshev

from mmcore.arrays import Array
from mmcore.constants import DAY_S, SIDEREAL_RATE_RAD_S
from mmcore.observation import earth
from mmcore.observation.antenna import response_components
from mmcore.observation.detectors import DETECTORS


class Motion:
    """A compact model of a setup's detectors, which is cheap to evaluate at any time."""

    def __init__(self, segments: Array, detectors: Sequence[str]) -> None:
        starts, ends = segments.T
        self.middle = (starts + ends) / 2  # (N,) GPS
        self.half_length_s = (ends - starts) / 2  # (N,)
        self.turn_rad = SIDEREAL_RATE_RAD_S * self.half_length_s  # of the Earth, in half a segment
        self._sites = [DETECTORS[name].position_s() for name in detectors]
        self._tensors = [DETECTORS[name].tensor() for name in detectors]
        self.mean_angle_rad, self._apparent_angle_rad = earth.sidereal_angles(self.middle)
        self._to_icrs = earth.equator_of_date_to_icrs(self.middle)  # (N, 3, 3)
        orbits = [_fit_orbit(*each) for each in zip(self.middle, self.half_length_s, strict=True)]
        self._orbit = np.zeros((len(orbits), max(map(len, orbits)), 3))
        for row, orbit in zip(self._orbit, orbits, strict=True):
            row[: len(orbit)] = orbit
        self.centre_s = self._orbit[:, 0].copy()  # (N, 3), near the Earth at mid-segment
        self._orbit[:, 0] = 0

    def displacement_s(self, segments: slice, x: Array) -> Array:
        """Return the positions less `centre_s`, (B, detector, K, 3), in light-seconds."""
        orbit = chebyshev.chebvander(x, self._orbit.shape[1] - 1) @ self._orbit[segments]
        turn = np.exp(1j * self._angle(self._apparent_angle_rad, segments, x))
        positions = []
        for site in self._sites:
            plane = (site[0] + 1j * site[1]) * turn
            of_date = np.stack([plane.real, plane.imag, np.full(plane.shape, site[2])], axis=-1)
            positions.append(orbit + of_date @ self._to_icrs[segments].swapaxes(1, 2))
        return np.stack(positions, axis=1)

    def response(self, segments: slice, x: Array) -> Array:
        """Return each detector's response components e_j, (B, detector, K, 5).

        As in LALSuite, the pattern turns by mean sidereal time and is not precessed.
        """
        angle = self._angle(self.mean_angle_rad, segments, x)
        return np.stack([response_components(each, angle) for each in self._tensors], axis=1)

    def _angle(self, at_middle: Array, segments: slice, x: Array) -> Array:
        return at_middle[segments, None] + self.turn_rad[segments, None] * x


def _fit_orbit(middle: float, half_length_s: float) -> Array:
    """Return Chebyshev coefficients (terms, 3) of the geocentre's path."""
    x = chebyshev.chebpts1(6 + math.ceil(half_length_s / DAY_S))
    positions = earth.barycentric_position_s(middle + half_length_s * x)
    return np.linalg.solve(chebyshev.chebvander(x, len(x) - 1), positions)
