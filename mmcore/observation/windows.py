"""When each detector observed, and averages over those times alone.

An *interval* list is (n, 2) starts and ends in GPS seconds. A merged one is sorted and disjoint.
Disjoint intervals may have a third column, such as the weight with which their time counts.
"""

import functools
import math
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike

from mmcore.arrays import Array, slices

EDGES_AT_ONCE = 2048


def merged(intervals: ArrayLike) -> Array:
    """Return the union of some intervals."""
    rows = np.asarray(intervals, float).reshape(-1, 2)
    starts, ends = rows[np.argsort(rows[:, 0], kind="stable")].T
    ends = np.maximum.accumulate(ends)
    breaks = np.flatnonzero(starts[1:] > ends[:-1])
    return np.c_[np.r_[starts[:1], starts[breaks + 1]], np.r_[ends[breaks], ends[-1:]]]


def weighted(noise: Mapping[str, Array]) -> dict[str, Array]:
    """Turn each detector's rows of start, end and sqrt(S_n) into intervals of mean weight one."""
    starts, ends, levels = np.vstack(list(noise.values())).T
    mean = np.average(levels**-2, weights=ends - starts)
    return {name: np.c_[rows[:, :2], rows[:, 2] ** -2 / mean] for name, rows in noise.items()}


def time_before(intervals: Array, times: ArrayLike) -> Array:
    """Return how many seconds of some merged intervals lie before each of `times`."""
    if not len(intervals):
        return np.zeros(np.shape(times))
    starts, lengths = intervals[:, 0], intervals[:, 1] - intervals[:, 0]
    last = np.maximum(np.searchsorted(starts, np.asarray(times), side="right") - 1, 0)
    weights = intervals[:, 2] if intervals.shape[1] > 2 else np.ones(len(starts))
    whole = np.cumsum(lengths * weights) - lengths * weights
    return whole[last] + weights[last] * (times - starts[last]).clip(0, lengths[last])


def pieces(intervals: Array, segments: Array) -> tuple[Array, Array]:
    """Cut merged intervals to segments. Return the pieces, and the row of the segment of each."""
    first = np.searchsorted(intervals[:, 1], segments[:, 0], side="right")
    counts = np.searchsorted(intervals[:, 0], segments[:, 1], side="left") - first
    owners = np.repeat(np.arange(len(segments)), counts)
    rows = np.arange(counts.sum()) + (first - np.cumsum(counts) + counts)[owners]
    cut = intervals[rows]
    cut[:, :2] = cut[:, :2].clip(segments[owners, :1], segments[owners, 1:])
    return cut, owners


class Windows:
    """The times that each detector observed in each segment, as x in [-1, 1].

    Attributes
    ----------
    coverage
        (N,). The share of each segment that was observed, as a weighted mean over times and
        detectors.
    """

    def __init__(self, segments: Array, data: Sequence[Array], detector_weights: Array) -> None:
        self._count, self._detectors = len(segments), len(data)
        self._known: dict[tuple[object, ...], Array] = {}
        edges, owners, weights = [], [], []
        for detector, intervals in enumerate(data):
            times, rows = pieces(intervals, segments)
            starts, ends = segments[rows, :1], segments[rows, 1:]
            edges.append(2 * (times[:, :2] - starts) / (ends - starts) - 1)
            weights.append(times[:, 2] if times.shape[1] > 2 else np.ones(len(times)))
            owners.append(rows * len(data) + detector)
        order = np.argsort(np.concatenate(owners), kind="stable")
        self._edges, self._owners = np.concatenate(edges)[order], np.concatenate(owners)[order]
        self._weights = np.concatenate(weights)[order]
        lengths = self._weights * np.diff(self._edges)[:, 0] / 2
        shares = np.bincount(self._owners, lengths, len(segments) * len(data))
        self.coverage = shares.reshape(-1, len(data)) @ detector_weights

    def rule(
        self, segments: slice, bandwidth: float, panel: int = 0, panels: int = 1
    ) -> tuple[Array, Array]:
        """Return Chebyshev's points (J,), and weights (B, D, J) to sum over the observed times.

        The points and `bandwidth` are within one of some equal panels, as if that were [-1, 1].
        Over all panels, and with the detectors' weights, the weights sum to one. The number of
        points does not depend on the number of gaps.
        """
        nodes, to_weights = _integrals(
            8 * math.ceil((bandwidth + 6 * math.cbrt(bandwidth) + 8) / 8)
        )
        key, size = (segments.indices(self._count), panel, panels), len(nodes)
        moments = self._known.get(key)
        if moments is None or moments.shape[-1] <= size:  # with room for the next rule's
            moments = self._known[key] = self._moments(segments, size + size // 4, panel, panels)
        weights = moments[..., : size + 1] @ to_weights
        return nodes, weights / (2 * panels * self.coverage[segments, None, None])

    def _moments(self, segments: slice, degree: int, panel: int, panels: int) -> Array:
        """Return the rises of T_0 to T_degree, summed over the observed times: (B, D, .)."""
        chosen = np.arange(self._count * self._detectors).reshape(self._count, -1)[segments].ravel()
        rows = np.arange(*np.searchsorted(self._owners, [chosen[0], chosen[-1] + 1]))
        rows = rows[np.isin(self._owners[rows], chosen)]
        edges = ((self._edges[rows] + 1) * panels - 2 * panel - 1).clip(-1, 1)
        inside = edges[:, 1] > edges[:, 0]
        edges, owners = edges[inside], np.searchsorted(chosen, self._owners[rows[inside]])
        moments, weights = np.zeros((len(chosen), degree + 1)), self._weights[rows[inside]]
        for part in slices(len(edges), EDGES_AT_ONCE):
            present, starts = np.unique(owners[part], return_index=True)
            rises = _rises(edges[part], degree)
            rises *= weights[part]
            moments[present] += np.add.reduceat(rises, starts, axis=1).T
        return moments.reshape(-1, self._detectors, degree + 1)


def _rises(edges: Array, degree: int) -> Array:
    """Return T_j(end) - T_j(start) for j up to `degree`, (degree + 1, n), by their recurrence."""
    x = edges.T.copy()
    rises, twice, previous, current = np.zeros((degree + 1, len(edges))), 2 * x, 1 + 0 * x, x
    for row in rises[1:]:
        np.subtract(current[1], current[0], out=row)
        previous, current = current, np.subtract(twice * current, previous, out=previous)
    return rises


@functools.lru_cache(32)
def _integrals(size: int) -> tuple[Array, Array]:
    """Return Chebyshev's points, and the matrix from values there to their integral's series."""
    nodes = chebyshev.chebpts1(size)
    to_series = chebyshev.chebvander(nodes, size - 1).T * (2 / size)
    to_series[0] /= 2
    return nodes, chebyshev.chebint(to_series)
