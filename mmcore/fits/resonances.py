"""The narrow peaks of the mismatch's width, which no smooth fit can follow.

A segment's loss has harmonics in its sidereal angle. The mean over segments cancels harmonic j,
unless their spacing is near a whole number of j-ths of a sidereal day. Then that harmonic adds to
the variance from signal to signal. There are two families:

- The antenna patterns give the first two harmonics, which matter in short segments.
- A coherent bank's sky axes turn with the sidereal angle. That gives a band of even harmonics,
  which moves up with the number of cells across the sky, and is strongest when there are few.

Heights and the band's centre are power laws, which level off beyond the paper's range.
`python -m benchmarks.resonances` fits their numbers.
"""

from typing import NamedTuple

import numpy as np

from mmcore.arrays import Array
from mmcore.fits.coordinates import TURN_RAD_PER_DAY

EVEN_HARMONICS = range(2, 42, 2)


class Shape(NamedTuple):
    """Each law is a logarithm at 1 day, 100 Hz and maxima of 1, and then its exponents."""

    daily: tuple[float, ...] = (0.12, -2.6, -0.28)  # in T_coh and semi_max
    band: tuple[float, ...] = (-1.91, -1.39, 0.32, 1.22, -0.86)  # frequency, maxima, log(T_coh)^2
    centre: tuple[float, ...] = (2.74, 0.7, -0.29)  # frequency and coh_max
    spread: float = 0.49  # of the band, in log(j)
    second: float = 0.2  # the second daily harmonic's share of the first's height
    half_widths: tuple[float, ...] = (0.44, 0.87, 0.5)  # of those two and of the band, in 1/N turns


FITTED = Shape()


def log_width_gain(
    t_coh_days: Array,
    t_semi_days: Array,
    duty_cycle: Array,
    frequency_hz: Array,
    semi_max: Array,
    coh_max: Array,
    shape: Shape,
) -> Array:
    """Return what the peaks add to log(width), for evenly spread segments. Arguments broadcast."""
    count = np.floor(duty_cycle * t_semi_days / t_coh_days + 1e-9).clip(1)
    turns = TURN_RAD_PER_DAY / (2 * np.pi) * (t_semi_days - t_coh_days) / (count - 1).clip(1)

    def line(harmonic: int, half_width: float) -> Array:
        detuning = (harmonic * turns - np.rint(harmonic * turns)) * count / half_width
        return 1 / (1 + detuning * detuning) ** 2

    def law(numbers: tuple[float, ...], *logs: Array) -> Array:
        level, *exponents = numbers
        return sum((x * log for x, log in zip(exponents, logs, strict=True)), np.array(level))

    length, frequency = np.log(t_coh_days.clip(1, 7)), np.log(frequency_hz.clip(100, 1000) / 100)
    semi, coh = np.log(semi_max.clip(0.1, 75.3)), np.log(coh_max.clip(0.01, 75.3))
    first, second, narrow = shape.half_widths
    daily = line(1, first) + shape.second * line(2, second)
    centre = law(shape.centre, frequency, coh)
    band = sum(
        np.exp(-(((np.log(j) - centre) / shape.spread) ** 2)) * line(j, narrow)
        for j in EVEN_HARMONICS
    )
    excess = daily * np.exp(law(shape.daily, length, semi))
    excess = excess + band * np.exp(law(shape.band, frequency, semi, coh, length**2))
    return np.log1p(excess) / 2
