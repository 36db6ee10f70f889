"""What a search loses by leaving out a spindown."""

import math
from dataclasses import replace

import numpy as np

from mmcore.arrays import Array, triangular_root
from mmcore.costs.ranges import Ranges

NEGLIGIBLE_MISMATCH = 0.1  # at the worst corner of the ranges
NODES, WEIGHTS = np.polynomial.legendre.leggauss(6)


def neglect_mismatch(segments: Array, order: int, size: float) -> float:
    """Return the metric mismatch of a spindown of this `order` and `size`, in Hz/s^order.

    The frequency and the lower spindowns take up what they can. It is the variance of the rest of
    the phase within a segment, as a mean over the segments.
    """
    half_span_s = np.ptp(segments) / 2
    ends = (segments - segments.min()) / half_span_s - 1
    times = ends.mean(axis=1, keepdims=True) + np.diff(ends) / 2 * NODES
    powers = times[..., None] ** np.arange(1, order + 2)
    powers -= (powers * WEIGHTS[:, None]).sum(axis=1, keepdims=True) / 2
    rows = (powers * np.sqrt(WEIGHTS / 2 / len(segments))[:, None]).reshape(-1, order + 1)
    left = triangular_root(rows)[-1, -1]
    phase = 2 * np.pi * size * half_span_s ** (order + 1) / math.factorial(order + 1)
    return float((phase * left) ** 2)


def needed_spindowns(ranges: Ranges, segments: Array) -> Ranges:
    """Leave out the highest spindowns, for as long as that loses next to nothing."""
    while (order := len(ranges.spindowns)) > 1:
        size = np.abs(ranges.whole[order]).max()
        if neglect_mismatch(segments, order, size) > NEGLIGIBLE_MISMATCH:
            break
        ranges = replace(ranges, spindowns=ranges.spindowns[:-1])
    return ranges
