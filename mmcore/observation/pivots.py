"""Nine sidereal times, which stand in for a whole segment in products of antenna patterns.

Such a product is a trigonometric polynomial of degree four in sidereal time. So its values at nine
*pivots* t_n fix it exactly: g(t) = sum_n g(t_n) l_n(t), with l_n the pivots' Lagrange functions.
"""

import numpy as np
from numpy.polynomial.chebyshev import chebpts1

from mmcore.arrays import Array, slices
from mmcore.observation.motion import Motion
from mmcore.observation.quadrature import gauss_rule
from mmcore.observation.windows import Windows

PIVOTS = 9
LONG_TURN_RAD = 0.8 * np.pi


class Pivots:
    """The pivots of each of a setup's segments.

    Segments of nearly a day or more share evenly spaced sidereal times. In a shorter one those
    would lie outside it and cost digits, so it takes Chebyshev's points for its own arc.

    Attributes
    ----------
    shared
        (N,). Whether a segment has the shared pivots.
    response
        (N, D, PIVOTS, 5). The response components e_j of each detector.
    means
        (N, D or 1, PIVOTS). The average of each Lagrange function over the observed times.
    """

    def __init__(self, motion: Motion, windows: Windows | None) -> None:
        self._windows = windows
        self._turn_rad = turn_rad = motion.turn_rad[:, None]
        self.shared = motion.turn_rad > LONG_TURN_RAD
        self._angles_rad = np.where(  # since mid-segment
            self.shared[:, None],
            2 * np.pi / PIVOTS * np.arange(PIVOTS) - motion.mean_angle_rad[:, None],
            2 * np.arcsin(np.sin(turn_rad / 2) * chebpts1(PIVOTS)),
        )
        self.response = motion.response(slice(None), self._angles_rad / turn_rad)
        self.means = np.concatenate([self._means(batch) for batch in slices(len(turn_rad), 16)])

    def lagrange(self, segments: slice, x: Array) -> Array:
        """Return the Lagrange functions at `x`: (B, PIVOTS, K)."""
        pivots = self._angles_rad[segments]
        angles = np.c_[pivots, self._turn_rad[segments] * x]
        sines = np.sin((angles[:, None] - pivots[..., None]) / 2)
        products = np.stack([np.delete(sines, n, 1).prod(axis=1) for n in range(PIVOTS)], axis=1)
        return products[..., PIVOTS:] / np.diagonal(products, axis1=1, axis2=2)[..., None]

    def bandwidth(self, segments: slice) -> float:
        """Return that of the Lagrange functions, in radians per half segment."""
        return 4 * float(self._turn_rad[segments].max())

    def _means(self, segments: slice) -> Array:
        bandwidth = self.bandwidth(segments)
        if self._windows:
            x, weights = self._windows.rule(segments, bandwidth)
            return weights @ self.lagrange(segments, x).swapaxes(1, 2)
        x, weights = gauss_rule(bandwidth)
        return (self.lagrange(segments, x) @ weights)[:, None]
