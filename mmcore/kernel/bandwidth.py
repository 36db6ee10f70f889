"""How fast the F-statistic's integrand can oscillate, which sets the number of nodes.

Bandwidths are in radians per half segment, and have three parts. The product of two antenna
patterns reaches four cycles a day. The phase's steepest slope adds to that. So do the sidebands of
its daily term, whose Bessel tail widens as the cube root of its depth.

A rule is sized for the worst of thousands of phases, and only the few nearest to that one have
errors that matter. In a mean over many segments those are diluted, so the last weak sidebands can
be let go. That needs segments of about a day: in shorter ones the daily term is just a bend in the
phase. If the segments are also alike, a few of them can show how steep all are. Yet more segments
earn no more relief: whole days apart, they all err alike. The allowances were fitted against a much
finer rule, as in `benchmarks.rule`.

With gaps the nodes must interpolate the phase factor, but the patterns go into the weights.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from mmcore.arrays import Array, slices
from mmcore.constants import DAY_S
from mmcore.observation.geometry import Geometry
from mmcore.observation.quadrature import Rule, band_limited_rule, interpolating_rule

MANY_SEGMENTS = 16
SAMPLED_SEGMENTS = 16
WIDEST_SAMPLING_S = 32 * DAY_S  # a semicoherent template's phases change with the seasons
NEGLIGIBLE_RAD = 5e-5  # the terms in spindown times sky are left off while all are below this


class Allowance(NamedTuple):
    """How much room to leave for each part of the bandwidth."""

    spin_share: float  # of the slope of the terms in frequency and spindowns
    sky_share: float  # of the sky terms' slope
    sidebands: float  # cycles a day, at a depth of one radian
    relief_rad: float  # taken off the sidebands, as far as they go
    margin_rad: float


SINGLE = Allowance(spin_share=1, sky_share=1, sidebands=4.2, relief_rad=0, margin_rad=3)
AVERAGED = Allowance(spin_share=1, sky_share=0.55, sidebands=3.3, relief_rad=4, margin_rad=1)
ALIKE = Allowance(spin_share=0.87, sky_share=0.63, sidebands=3.8, relief_rad=9, margin_rad=2.6)


class Needs(NamedTuple):
    """What some phase differences ask of the quadrature."""

    bandwidth: float
    terms: int  # how many of the phase's terms count


class Gauge:
    """Sizes up phase differences in one setup. `averaged` says that only the mean is wanted."""

    def __init__(self, geometry: Geometry, *, averaged: bool) -> None:
        self._turn_rad = turn_rad = geometry.motion.turn_rad
        self._spins = geometry.setup.spindowns + 1
        self._gaps = geometry.windows is not None
        count = round(turn_rad.sum() / turn_rad.max())
        diluted = averaged and count >= MANY_SEGMENTS and geometry.pivots.shared.all()
        self._alike = diluted and _alike(geometry)
        self._allowance = allowance = ALIKE if self._alike else AVERAGED if diluted else SINGLE
        slopes = np.concatenate([_slopes(geometry, part) for part in slices(len(turn_rad), 64)])
        slopes[..., : self._spins] *= allowance.spin_share
        slopes[..., self._spins :] *= allowance.sky_share
        self._slopes = slopes.astype(np.float32)
        self._sample = functools.cache(functools.partial(_sample, geometry.motion.middle))

    def __call__(self, segments: slice, phase: Array) -> Needs:
        """Return what serves all of `phase` (terms, B, M), which is in the phase basis."""
        spins, turn_rad = self._spins, float(self._turn_rad[segments].max())
        to_slopes, rows = self._slopes[segments], range(len(self._slopes))[segments]
        if self._alike and (few := self._sample(rows)) is not None:
            to_slopes, phase = to_slopes.take(few, axis=0), phase.take(few, axis=1)
        sky = _largest(phase[spins:].reshape(len(phase) - spins, -1)).tolist()
        terms = len(phase) if max(sky[3:], default=0) > NEGLIGIBLE_RAD else spins + 3
        slope = float(_largest((to_slopes[..., :terms] @ phase[:terms].swapaxes(0, 1)).ravel()))
        sidebands = self._allowance.sidebands * math.cbrt(max(sky)) * max(turn_rad, math.pi)
        tail = max(0, sidebands - self._allowance.relief_rad)
        patterns = 0 if self._gaps else 4 * turn_rad
        return Needs(patterns + slope + tail + self._allowance.margin_rad, terms)

    def rule(self, bandwidth: float) -> Rule:
        """Return the rule for a bandwidth that this gauge has given."""
        return interpolating_rule(bandwidth) if self._gaps else band_limited_rule(bandwidth)


def _slopes(geometry: Geometry, segments: slice) -> Array:
    """Return the phase basis's slopes at three times of the first and of the last day.

    That is where a phase is steepest. The result is (B, 6 D, terms).
    """
    spacing = np.minimum(0.4, 2 * np.pi / 3 / geometry.motion.turn_rad[segments, None])
    near_end = 1 - spacing * np.arange(3)
    x, dx = np.hstack([near_end, -near_end]), spacing / 100
    rise = geometry.phase_basis(segments, x + dx) - geometry.phase_basis(segments, x - dx)
    return rise.reshape(len(rise), -1, rise.shape[-1]) / (2 * dx[..., None])


def _alike(geometry: Geometry) -> bool:
    """Say whether segments are gapless, of one length, and evenly spread.

    A semicoherent bank hardly limits the phase of a lone segment, far from the others.
    """
    turn_rad, spacing_s = geometry.motion.turn_rad, np.diff(geometry.motion.middle)
    even = turn_rad.min() > 0.99 * turn_rad.max() and spacing_s.max() < 1.5 * spacing_s.min()
    return bool(even) and geometry.windows is None


def _sample(times_s: Array, rows: range) -> Array | None:
    """Return the places in `rows` of a few alike segments that stand for all, if there are such."""
    if len(rows) <= SAMPLED_SEGMENTS:
        return None
    few = np.arange(SAMPLED_SEGMENTS) * (len(rows) - 1) // (SAMPLED_SEGMENTS - 1)
    return few if np.diff(times_s[rows][few]).max() < WIDEST_SAMPLING_S else None


def _largest(values: Array) -> Array:
    return np.abs(values).max(axis=-1)
