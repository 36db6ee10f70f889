"""How long a processor takes over each step of lalpulsar_Weave."""

from typing import NamedTuple

import numpy as np

from mmcore.arrays import Array

# An FFT of more than this many samples no longer fits the processor's cache.
LARGE_FFT = 2**18
# FFTW first tries out plans for each length: so many seconds for 2^12 samples, 2^13 and so on.
PLANNING_S = np.array([0.1, 0.17, 0.26, 0.43, 1.0, 1.8, 4.0, 1.4, 4.2, 6.2, 11.0, 20.0, 40.0])
# Told to guess a plan, it starts at once. Its FFTs are then slower, below and from LARGE_FFT.
GUESSED_PLAN_LOSSES = (0.1, 1.0)


class Overheads(NamedTuple):
    """CPU seconds for the steps around a search, which Weave does not time."""

    program: float = 0.08
    tile: float = 2.2e-7  # laying out the banks, for a semicoherent row in one segment
    read_sft: float = 2e-5
    read_bin: float = 1e-7  # with its running median
    reread_sft: float = 2.8e-5  # for the toplist's statistics in each detector
    recalculate: float = 4.8e-8  # those, for one template and SFT


class Timing(NamedTuple):
    """CPU seconds for each unit of work. The defaults are measured: see docs/method/cost.md.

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

    @property
    def slowness(self) -> float:
        """How many times as long as ours this processor takes, over steps that were not timed."""
        return self.barycentre / Timing().barycentre

    @property
    def overheads(self) -> Overheads:
        return Overheads(*(self.slowness * each for each in Overheads()))

    def ffts(self, samples: Array) -> Array:
        """Return the time of one row's FFTs in one detector."""
        each = np.where(samples > LARGE_FFT, self.large_fft, self.small_fft)
        return 5 * samples * np.log2(samples) * each

    def guessing(self, samples: Array) -> Array:
        """Return by what share of their time FFTs of these lengths are slower, if not planned."""
        return np.where(samples < LARGE_FFT, *GUESSED_PLAN_LOSSES)

    def planning(self, samples: Array) -> Array:
        """Return the time that FFTW takes to plan FFTs of these lengths."""
        rows = (np.log2(samples).round().astype(int) - 12).clip(0, len(PLANNING_S) - 1)
        return self.slowness * PLANNING_S[rows]
