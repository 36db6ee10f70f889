"""The summed 2F of many templates, in data that hold a signal and Gaussian noise.

A template's amplitudes are x = h s + n, for a signal of amplitude h. So its summed 2F is
h^2 |s|^2 + 2 h Re(s* n) + |n|^2, and one draw of the noise serves every amplitude. Noise times i,
-1 or -i is as likely as the noise itself, and changes only the middle term.

The templates' covariance is a smooth mean over segments, and a sample of them gives it. The
sample's fluctuations are then scaled to the whole's mean and variance.
"""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from mmcore.arrays import Array
from mmcore.kernel.scans import summed
from mmcore.simulation.columns import Block, Run


class Sums(NamedTuple):
    """The three terms of the summed 2F, for some templates of each of M signals: (..., M)."""

    signal: Array  # |s|^2, on the scale of the signal's strength
    cross: Array  # s* n, complex
    noise: Array  # |n|^2

    def two_f(self, amplitude: Array) -> Array:
        """Return the summed 2F in the four turns of the noise: (4, ..., M)."""
        return amplitude**2 * self.signal + 2 * amplitude * self._turns() + self.noise

    def passing(self, threshold: float) -> Array:
        """Return the amplitudes above which the summed 2F exceeds a threshold: (4, ..., M)."""
        half_slope = self._turns()
        square = half_slope**2 + self.signal * (threshold - self.noise)
        return np.where(square > 0, (np.sqrt(np.abs(square)) - half_slope) / self.signal, 0).clip(0)

    def _turns(self) -> Array:
        return np.array([self.cross.real, self.cross.imag, -self.cross.real, -self.cross.imag])


def noisy_sums(
    block: Block,
    runs: list[Run],
    columns: Callable[[slice], Iterable[tuple[Array, Array]]],
    random: np.random.Generator,
) -> Sums:
    """Draw noise once, and return the sums (G, J, M) of G columns in it.

    `columns` gives their phases and patterns in a run of segments, as `Block.columns` does.
    """
    geometry, trials = block.scanner.search.geometry, block.signal.shape[-1]
    total: Array = np.zeros(())
    for run in runs:
        data = np.array([block.data(run), run.scan.noise(random, trials)])
        terms = np.array(
            [sum(map(terms_of, run.scan.amplitudes(*each, data))) for each in columns(run.segments)]
        )
        count = len(geometry.order[run.segments])
        terms[:, 3] = (terms[:, 3] - 4 * count) * math.sqrt(run.whole / count)
        total = total + terms
    signal, real, imaginary, noise = total.swapaxes(0, 1)
    return Sums(signal, real + 1j * imaginary, noise + 4 * len(geometry.order))


def terms_of(amplitudes: Array) -> Array:
    """Return |s|^2, Re and Im of s* n, and |n|^2, from the amplitudes of a signal and of noise."""
    s, n = amplitudes
    turned = summed(s[:, :, 0], n[:, :, 1]) - summed(s[:, :, 1], n[:, :, 0])
    return np.array([summed(s, s), summed(s, n), turned, summed(n, n)])
