"""From injections to the share of signals that is found, and the depth at a confidence.

The chance that the favourite template passes is a noncentral chi-squared's, with no sampling error.
The simulated noise only adds how often a rival passes while the favourite does not.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mmcore.arrays import Array
from mmcore.detection.injections import Injections

BLUR = 0.01  # of each passing amplitude's logarithm, which makes the curve smooth
SLOPE_STEP = 0.04


class Estimate(NamedTuple):
    """A value and its standard error."""

    value: float
    error: float


def threshold_of(false_alarm: float, segments: int) -> float:
    """Return the mean 2F that one template passes in noise with this probability."""
    from scipy.special import chdtri  # here, since SciPy would double every command's start-up

    return float(chdtri(4 * segments, false_alarm)) / segments


def false_alarm_of(threshold: float, segments: int) -> float:
    """Invert `threshold_of`."""
    from scipy.special import chdtrc

    return float(chdtrc(4 * segments, threshold * segments))


class Efficiency:
    """The share of signals that a search finds, by their amplitude.

    Attributes
    ----------
    noise_alone
        The chance that a template near the signal passes without the signal.
    """

    def __init__(self, blocks: Sequence[Injections], threshold: float, segments: int) -> None:
        """`threshold` is on the mean 2F."""
        sizes = np.array([len(each.weights) for each in blocks])
        shares = sizes / sizes.sum()
        self._weights = np.concatenate([x * b.weights for x, b in zip(shares, blocks, strict=True)])
        self._recovered = np.concatenate([each.recovered for each in blocks])
        passes = np.dstack([[each.favourite_passes, each.any_passes] for each in blocks])
        self._passes = np.log(passes.clip(1e-30))
        self._last_of_block = np.cumsum(sizes)[:-1] - 1
        self._rho, self._missed = _miss_table(threshold * segments, 4 * segments)
        alone = float(shares @ [each.noise_alone for each in blocks])
        self.noise_alone = max(alone, false_alarm_of(threshold, segments))

    def at(self, amplitude: float) -> Estimate:
        """Return the efficiency. Its error comes from the differences of neighbouring strata."""
        missed = self._misses(amplitude)
        steps = np.diff(missed) * self._weights[1:]
        steps[self._last_of_block] = 0
        return Estimate(
            float(np.clip(1 - self._weights @ missed, 0, 1)), math.sqrt(steps @ steps / 2)
        )

    def amplitude(self, confidence: float) -> Estimate:
        """Return the amplitude at which that share is found. It must exceed `at(0)`."""
        low, high = -30.0, 30.0
        while high - low > 1e-6:
            middle = (low + high) / 2
            low, high = (
                (low, middle) if self.at(math.exp(middle)).value >= confidence else (middle, high)
            )
        below, at, above = (self.at(math.exp(high + SLOPE_STEP * k)) for k in (-1, 0, 1))
        slope = max((above.value - below.value) / (2 * SLOPE_STEP), 1e-6)
        return Estimate(math.exp(high), math.exp(high) * at.error / slope)

    def table(self, amplitude: float, points: int) -> tuple[Array, Array]:
        """Return amplitudes that span the curve and one given, and the efficiencies there."""
        floor = self.at(0).value
        ends = amplitude, *(self.amplitude(floor + (1 - floor) * x).value for x in (0.02, 0.99))
        amplitudes = np.geomspace(min(ends), 1.3 * max(ends), points)
        return amplitudes, np.maximum.accumulate([self.at(each).value for each in amplitudes])

    def _misses(self, amplitude: float) -> Array:
        """Return each signal's chance to be missed, whose sampling error can make it negative."""
        from scipy.special import expit

        missed = np.interp(amplitude * np.sqrt(self._recovered), self._rho, self._missed)
        if self._passes.size:
            favourite, any_one = expit((math.log(max(amplitude, 1e-20)) - self._passes) / BLUR)
            missed -= (any_one - favourite).mean(axis=0)
        return missed


def _miss_table(threshold: float, degrees: int) -> tuple[Array, Array]:
    """Return values of rho, and the chance that one template stays under a summed threshold."""
    from scipy.special import chndtr

    excess, spread = threshold - degrees, math.sqrt(4 * max(threshold, degrees))
    low, high = np.sqrt([max(0, excess - 8 * spread), max(0, excess) + 12 * spread])
    rho = np.linspace(low, high, 600)
    return rho, chndtr(threshold, degrees, rho**2)
