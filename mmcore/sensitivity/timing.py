"""How long a processor takes over each step of lalpulsar_Weave."""

from typing import NamedTuple

import numpy as np

from mmcore.arrays import Array

# An FFT of more than this many samples no longer fits the processor's cache.
LARGE_FFT = 2**18


class Timing(NamedTuple):
    """CPU seconds for each unit of work. The defaults are measured: see docs/cost.md.

    Attributes
    ----------
    add, rank
        Adding a segment to a semicoherent template, and averaging and ranking the sum.
    look_up
        Finding a segment's coherent row for a semicoherent row.
    bin, spin, barycentre
        Resampling, in one detector: each frequency, and each sample's spindown and barycentring.
    small_fft, large_fft
        Each of the 5 M log2(M) operations that LALSuite counts for a row's FFTs of M samples.
    demod_bin, demod_sky
        Demodulation, for one SFT: each frequency, and each new sky point. Zero means resampling.
    """

    add: float = 1.6e-10
    rank: float = 4.5e-10
    look_up: float = 1e-6
    bin: float = 1.85e-8
    spin: float = 2.05e-8
    barycentre: float = 9.2e-8
    small_fft: float = 9e-11
    large_fft: float = 2e-10
    demod_bin: float = 0.0
    demod_sky: float = 0.0

    @property
    def demodulates(self) -> bool:
        return self.demod_bin > 0

    def ffts(self, samples: Array) -> Array:
        """Return the time of one row's FFTs in one detector."""
        each = np.where(samples > LARGE_FFT, self.large_fft, self.small_fft)
        return 5 * samples * np.log2(samples) * each
