"""What LALSuite's F-statistic makes of noise and of a signal, beside the ideal one.

Its summed 2F is `noise` times a noncentral chi-squared, of noncentrality rho^2 `signal` / `noise`.
`python -m benchmarks.weave_gains` measures each factor by itself.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

MEDIAN_BINS = 101
_KEPT_BY_KERNEL = 1 - 1 / (8 * math.pi**2)  # of a tone's power, within 8 bins on each side


class Gains(NamedTuple):
    """The factors on the mean 2F in noise, and on a signal's rho^2."""

    noise: float = 1.0
    signal: float = 1.0

    def then(self, other: "Gains") -> "Gains":
        return Gains(self.noise * other.noise, self.signal * other.signal)


IDEAL = Gains()
RESAMPLING = Gains(0.995, 0.985)  # in a job of 0.05 to 0.4 Hz
DEMODULATION = Gains(_KEPT_BY_KERNEL, _KEPT_BY_KERNEL**2)


@functools.cache
def running_median(bins: int = MEDIAN_BINS) -> Gains:
    """Return the gains of dividing each bin's power P by the median m of the bins around it.

    With m scaled to a mean of one, noise gains <P / m>. A weak signal gains <P / sqrt(m)>^2. The
    bins are alike, so P may be their mean, which is known given m: half lie below it, half above.
    """
    half, m = bins // 2, np.linspace(1e-3, 6, 6000)
    density = np.exp(half * np.log(-4 * np.expm1(-m)) - (half + 1) * m)
    density /= density.sum()
    below, above = 1 - m / np.expm1(m), 1 + m
    power, scaled = (m + half * (below + above)) / bins, m / (density @ m)
    return Gains(float(density @ (power / scaled)), float(density @ (power / scaled**0.5)) ** 2)


def of_weave(*, demodulates: bool = False) -> Gains:
    """Return the gains of lalpulsar_Weave, which by default resamples."""
    return (DEMODULATION if demodulates else RESAMPLING).then(running_median())
