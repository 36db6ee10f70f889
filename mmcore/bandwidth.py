"""How fast the F-statistic's integrand can oscillate, which sets the number of nodes.

Bandwidths are in radians per half segment, and have three parts. The product of two antenna
patterns reaches four cycles a day. The phase's steepest slope adds to that. So do the sidebands of
its daily term, whose Bessel tail widens as the cube root of its depth.

Over a day or more the daily term spreads the signal over many weak sidebands, and the last few can
be let go. In a shorter segment it is just a bend in the phase, and counts in full. The constants
were chosen against a much finer rule; `benchmarks.accuracy` and the tests check them in float64.
"""

import math
from typing import NamedTuple

import numpy as np

from mmcore.arrays import Array, slices
from mmcore.geometry import Geometry

SIDEBAND_TAIL = 3.4
TAIL_RELIEF_RAD = 4.0  # this and the next are for segments of a day or more
SKY_SLOPE_RELIEF = 0.3
MARGIN_RAD = 0.5
NEGLIGIBLE_RAD = 5e-5  # the terms in spindown times sky are left off while all are below this


class Needs(NamedTuple):
    """What some phase differences ask of the quadrature."""

    bandwidth: float
    terms: int  # how many of the phase's terms count


class Gauge:
    """Sizes up phase differences in one setup."""

    def __init__(self, geometry: Geometry) -> None:
        self._turn_rad, self._spins = geometry.motion.turn_rad, geometry.setup.spindowns + 1
        slopes = np.concatenate([_slopes(geometry, s) for s in slices(len(self._turn_rad), 64)])
        days = np.minimum(1, self._turn_rad / np.pi)
        slopes[..., self._spins :] *= 1 - SKY_SLOPE_RELIEF * days[:, None, None]
        self._slopes = slopes.astype(np.float32)

    def __call__(self, segments: slice, phase: Array) -> Needs:
        """Return what serves all of `phase` (terms, B, M), which is in the phase basis."""
        spins, turn_rad = self._spins, float(self._turn_rad[segments].max())
        sky = _largest(phase[spins:].reshape(len(phase) - spins, -1)).tolist()
        terms = len(phase) if max(sky[3:], default=0) > NEGLIGIBLE_RAD else spins + 3
        slopes = self._slopes[segments, :, :terms] @ phase[:terms].swapaxes(0, 1)
        tail = SIDEBAND_TAIL * math.cbrt(max(sky)) * max(turn_rad, math.pi)
        tail = max(0, tail - TAIL_RELIEF_RAD * min(1, turn_rad / math.pi))
        return Needs(4 * turn_rad + float(_largest(slopes.ravel())) + tail + MARGIN_RAD, terms)


def _slopes(geometry: Geometry, segments: slice) -> Array:
    """Return the phase basis's slopes at three times of the first and of the last day.

    That is where a phase is steepest. The result is (B, 6 D, terms).
    """
    spacing = np.minimum(0.4, 2 * np.pi / 3 / geometry.motion.turn_rad[segments, None])
    near_end = 1 - spacing * np.arange(3)
    x, dx = np.hstack([near_end, -near_end]), spacing / 100
    rise = geometry.phase_basis(segments, x + dx) - geometry.phase_basis(segments, x - dx)
    return rise.reshape(len(rise), -1, rise.shape[-1]) / (2 * dx[..., None])


def _largest(values: Array) -> Array:
    return np.maximum(values.max(axis=-1), -values.min(axis=-1))
