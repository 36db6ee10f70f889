"""The ranges of frequency and spindowns that a search covers, and their division into jobs."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mmcore.arrays import Array
from mmcore.banks.supersky import FREQUENCY_RANGE_HZ
from mmcore.checks import check_finite, check_number
from mmcore.constants import DAY_S

SPINDOWN_NAMES = ("f1dot", "f2dot", "f3dot")
MAX_SPINDOWN_SIZES = (1e-3, 1e-9, 1e-15)  # far beyond any star's: a slip in the exponent
YEAR_S = 365.25 * DAY_S
MAX_SLICES, MAX_PATCHES = 10**7, 100_000
USUAL_BRAKING_INDEX = (2.0, 7.0)

Range = tuple[float, float]


class Division(NamedTuple):
    """Jobs of equal width: the band is cut into `bands`, and each of those in f1dot and the sky."""

    bands: int = 1
    f1dot_slices: int = 1
    sky_patches: int = 1

    @property
    def jobs(self) -> int:
        return self.bands * self.f1dot_slices * self.sky_patches


@dataclass(frozen=True)
class Ranges:
    """What a search covers, apart from the sky. Build it with `fixed` or `of_age`.

    Attributes
    ----------
    band_hz
        The lowest and the highest frequency.
    spindowns
        The ranges of f1dot, f2dot and so on, in Hz/s^k. An age's are for a frequency of 1 Hz.
    braking_index
        Of an age's ranges, those by which each job's higher spindowns follow from its f1dot.
    """

    band_hz: Range
    spindowns: tuple[Range, ...]
    braking_index: Range | None = None

    @classmethod
    def fixed(cls, band_hz: Sequence[float], *spindowns: Sequence[float] | None) -> "Ranges":
        """Check the ranges of f1dot, f2dot and f3dot. One left out below another is zero."""
        count = max((k + 1 for k, each in enumerate(spindowns) if each is not None), default=0)
        checked = []
        for name, limit, each in zip(
            SPINDOWN_NAMES[:count], MAX_SPINDOWN_SIZES, spindowns, strict=False
        ):
            low, high = sorted(_pair(name, (0, 0) if each is None else each))
            if max(-low, high) > limit:
                raise ValueError(f"{name} must be within ±{limit:g}, not from {low:g} to {high:g}")
            checked.append((low, high))
        return cls(_check_band(band_hz), tuple(checked))

    @classmethod
    def of_age(
        cls, band_hz: Sequence[float], age_years: float, braking_index: Sequence[float], order: int
    ) -> "Ranges":
        """Cover a star of some age, as published searches do.

        Over its life f1dot ~ -f^b gives |f1dot| <= f / ((b - 1) age). Today's b may be another, so
        at each f1dot the higher spindowns cover all braking indices, by `higher_spindowns`.
        """
        age_s = YEAR_S * check_number("age_years", age_years, 0.1, 1e10)
        b = _pair("braking_index", braking_index)
        if not 1.1 <= b[0] <= b[1] <= 100:
            raise ValueError(f"braking_index must rise, within 1.1 to 100, not be {list(b)}")
        f1dot = np.array([[-1 / ((b[0] - 1) * age_s), 0]])
        (per_hz,) = np.hstack([f1dot[:, None], higher_spindowns(np.ones((1, 2)), f1dot, b)])
        return cls(_check_band(band_hz), tuple(map(tuple, per_hz[:order].tolist())), b)

    def boxes(self, division: Division, bands: Array, slices: Array | int = 0) -> Array:
        """Return the ranges of (f, f1dot, ...) in the jobs with these indices: (jobs, spins, 2)."""
        low, high = self.band_hz
        band = low + (high - low) * (np.asarray(bands)[:, None] + [0, 1]) / division.bands
        spindowns = np.tile(np.reshape(self.spindowns, (-1, 2)), (len(band), 1, 1)).astype(float)
        if self.spindowns:
            shares = (np.reshape(slices, (-1, 1)) + np.arange(2)) / division.f1dot_slices
            spindowns[:, 0] = spindowns[:, 0, :1] * (1 - shares) + spindowns[:, 0, 1:] * shares
        if self.braking_index:
            spindowns[:, 0] *= band[:, 1:]
            higher = higher_spindowns(band, spindowns[:, 0], self.braking_index)
            spindowns[:, 1:] = higher[:, : len(self.spindowns) - 1]
        return np.concatenate([band[:, None], spindowns + 0.0], axis=1)  # without negative zeros

    def every_box(self, division: Division) -> Array:
        """Return the ranges of each job in one sky patch, band by band: (jobs, spins, 2)."""
        jobs = np.arange(division.bands * division.f1dot_slices)
        return self.boxes(division, *np.divmod(jobs, division.f1dot_slices))

    def divided(self, job_band_hz: float, f1dot_slices: int = 1, sky_patches: int = 1) -> Division:
        """Return the division into the fewest equal bands that are at most `job_band_hz` wide."""
        low, high = self.band_hz
        return Division(
            max(1, math.ceil((high - low) / job_band_hz - 1e-6)), f1dot_slices, sky_patches
        )

    def check_tiles_the_sky(self, all_sky: bool) -> None:
        """Refuse ranges with which Weave cannot search the whole sky."""
        if all_sky and len(self.tiled) < max(len(self.spindowns), 1):
            raise ValueError(
                "an all-sky search needs a range of f1dot, and of any higher spindown, whose ends "
                "differ: lalpulsar_Weave cannot tile the sky without that"
            )

    @property
    def whole(self) -> Array:
        """The ranges of (f, f1dot, ...) over the whole band: (spins, 2)."""
        scale = self.band_hz[1] if self.braking_index else 1
        return np.vstack([self.band_hz, scale * np.reshape(self.spindowns, (-1, 2)) + 0.0])

    @property
    def tiled(self) -> list[int]:
        """The spindown orders that have templates. Weave does not tile a range without width."""
        widths = np.diff(self.whole[1:]).ravel()
        return list(itertools.compress(itertools.count(1), widths > 0))


def higher_spindowns(band_hz: Array, f1dot: Array, braking_index: Range) -> Array:
    """Bound f2dot = b f1dot^2 / f and f3dot = b (2b - 1) f1dot^3 / f^2 over boxes: (jobs, 2, 2).

    `band_hz` and `f1dot` are (jobs, 2), and f1dot is not positive.
    """
    b, rates = np.array(braking_index), -f1dot[:, ::-1]  # from the gentlest to the steepest
    f2dot = b * rates**2 / band_hz[:, ::-1]
    f3dot = -b * (2 * b - 1) * rates**3 / band_hz[:, ::-1] ** 2
    return np.stack([f2dot, f3dot[:, ::-1]], axis=1)


def _pair(name: str, values: Sequence[float]) -> Range:
    pair = check_finite(name, values)
    if pair.shape != (2,):
        raise ValueError(f"{name} must be two numbers, its ends, not {pair.tolist()}")
    return float(pair[0]), float(pair[1])


def _check_band(band_hz: Sequence[float]) -> Range:
    low, high = _pair("the band", band_hz)
    least, most = FREQUENCY_RANGE_HZ
    if not least <= low < high <= most:
        raise ValueError(
            f"the band must rise, within {least:g} to {most:g} Hz, not go from {low:g} to {high:g}"
        )
    return low, high
