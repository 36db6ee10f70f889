"""The ranges of frequency and spindowns that a search covers, and their division into jobs."""

import itertools
import math
from collections.abc import Iterator, Sequence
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
        The ranges of f1dot, f2dot and so on, in Hz/s^k.
    per_hz
        Whether those are to be multiplied by the frequency, as an age's are.
    """

    band_hz: Range
    spindowns: tuple[Range, ...]
    per_hz: bool = False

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
        """Cover a star that has spun down from a much higher frequency, as f1dot ~ -f^b.

        Then f1dot = -f / ((b - 1) age), f2dot = b f1dot^2 / f and f3dot = b (2b - 1) f1dot^3 / f^2.
        """
        age_s = YEAR_S * check_number("age_years", age_years, 0.1, 1e10)
        b = np.array(_pair("braking_index", braking_index))
        if not 1.1 <= b[0] <= b[1] <= 100:
            raise ValueError(f"braking_index must rise, within 1.1 to 100, not be {b.tolist()}")
        rate = -1 / ((b - 1) * age_s)
        values = rate, b * rate**2, b * (2 * b - 1) * rate**3
        spindowns = tuple((float(each.min()), float(each.max())) for each in values[:order])
        return cls(_check_band(band_hz), spindowns, per_hz=True)

    def boxes(self, division: Division, bands: Array, slices: Array | int = 0) -> Array:
        """Return the ranges of (f, f1dot, ...) in the jobs with these indices: (jobs, spins, 2)."""
        low, high = self.band_hz
        band = low + (high - low) * (np.asarray(bands)[:, None] + [0, 1]) / division.bands
        scales = band if self.per_hz else np.ones_like(band)
        corners = np.reshape(self.spindowns, (1, -1, 2, 1)) * scales[:, None, None]
        spindowns = np.stack([corners.min(axis=(2, 3)), corners.max(axis=(2, 3))], axis=-1)
        if self.spindowns:
            shares = (np.reshape(slices, (-1, 1)) + np.arange(2)) / division.f1dot_slices
            spindowns[:, 0] = spindowns[:, 0, :1] * (1 - shares) + spindowns[:, 0, 1:] * shares
        return np.concatenate([band[:, None], spindowns], axis=1)

    def every_box(self, division: Division) -> Iterator[Array]:
        """Yield the ranges of each job in one sky patch, band by band."""
        slices = np.arange(division.f1dot_slices)
        for band in range(division.bands):
            yield from self.boxes(division, np.full_like(slices, band), slices)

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
        return self.boxes(Division(), np.zeros(1))[0]

    @property
    def tiled(self) -> list[int]:
        """The spindown orders that have templates. Weave does not tile a range without width."""
        widths = np.diff(self.whole[1:]).ravel()
        return list(itertools.compress(itertools.count(1), widths > 0))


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
