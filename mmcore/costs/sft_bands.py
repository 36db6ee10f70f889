"""What a Weave job loads of the SFTs, and the length of the FFTs that follows from it."""

import math

import numpy as np

from mmcore.arrays import Array

DOPPLER_MARGIN = 1.06e-4  # of the frequency, which LALSuite loads on each side of a band
KERNEL_BINS = 8  # SFT bins on each side, and samples in the resampling's interpolation
SPARE_BINS = KERNEL_BINS + 51  # loaded on each side, with half of the running median's


def covering_band_hz(ranges: Array, elapsed_s: Array) -> Array:
    """Return the lowest and highest frequency, (2, ..., N), that signals reach in each segment.

    `ranges` is (..., N or 1, spins, 2). `elapsed_s` is (N, 2), from the reference time to the ends.
    """
    orders = np.arange(ranges.shape[-2])
    powers = elapsed_s[..., None] ** orders / [math.factorial(order) for order in orders]
    first, second = (powers * ranges[..., None, :, end] for end in (0, 1))
    low = np.minimum(first, second).sum(axis=-1).min(axis=-1)
    high = np.maximum(first, second).sum(axis=-1).max(axis=-1)
    return np.array([low * (1 - DOPPLER_MARGIN), high * (1 + DOPPLER_MARGIN)])


def series_rate_hz(covered_hz: Array, sft_seconds: float) -> Array:
    """Return the sampling rate of the time series that is made of a covering band of this width.

    LALSuite takes whole bins outwards and its kernel's on each side. It then adds 2/17 of those on
    each side, and again takes whole bins. Where the band's place decides, this is the larger count.
    """
    bins = np.ceil(covered_hz * sft_seconds) + 2 + 2 * KERNEL_BINS
    return (bins + 2 * np.ceil(2 * bins / (2 * KERNEL_BINS + 1)) + 1) / sft_seconds


def padded_length_s(length_s: Array, step_hz: float) -> Array:
    """Return how far a series is padded with zeros, so that its FFT has the banks' frequencies."""
    return np.ceil(length_s * step_hz) / step_hz


def fft_samples(rate_hz: Array, padded_s: Array) -> Array:
    """Return the FFT's length, which is a power of two."""
    return np.exp2(np.ceil(np.log2(np.ceil(rate_hz * padded_s))))


def margin_hz(ranges: Array, elapsed_s: Array, sft_seconds: float) -> float:
    """Return how far the SFTs must reach beyond the band of unpadded ranges, (spins, 2)."""
    top_hz = ranges[0, 1]
    low, high = covering_band_hz(np.vstack([[top_hz] * 2, ranges[1:]])[None], elapsed_s)
    return float(max(top_hz - low.min(), high.max() - top_hz) + (SPARE_BINS + 2) / sft_seconds)
