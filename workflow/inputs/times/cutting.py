"""Cutting observing times into segments of one length that hold as much of them as they can.

In some best cut, every run of abutting segments has one edge on an edge of the data. So the only
starts to try are the data's edges, moved by whole segment lengths. Given a price for a segment, one
pass over those finds the cut whose data exceed its price by most. The data held are concave in the
number of segments, so a search over prices finds the best cut for any number.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from mmcore.arrays import Array
from mmcore.constants import DAY_S
from mmcore.observation.segments import MAX_SEGMENTS, MAX_SPAN_DAYS
from mmcore.observation.windows import time_before
from workflow.errors import InputError
from workflow.inputs.times.observing import SFT_SECONDS

MAX_STARTS = 3_000_000  # beyond this they are thinned, and the cut is only nearly the best
MAX_PERIODS = 100_000


class _Cut(NamedTuple):
    starts: Array
    held_s: float

    @property
    def size(self) -> int:
        return len(self.starts)


_NO_CUT = _Cut(np.empty(0), 0.0)


def cut_into_segments(
    data: Mapping[str, Array], t_coh_s: float, *, max_segments: int | None = None
) -> Array:
    """Return the (N, 2) segments of `Cutter.segments`."""
    return Cutter(data, t_coh_s).segments(max_segments)


class Cutter:
    """The best cuts of some data into segments of one length, in whole GPS seconds.

    Parameters
    ----------
    data
        Each detector's merged intervals, or disjoint ones with a column of weights, whose mean is
        about one. Without that, all time counts alike.
    within
        The earliest start and the latest end that a segment may have.
    sft_seconds
        A segment is left out if it would add less than an SFT for each detector, because
        lalpulsar_Weave might find it empty.
    """

    def __init__(
        self,
        data: Mapping[str, Array],
        t_coh_s: float,
        *,
        within: tuple[float, float] = (-math.inf, math.inf),
        sft_seconds: float = SFT_SECONDS,
    ) -> None:
        self._length = length = round(t_coh_s)
        intervals = np.vstack([each[:, :2] for each in data.values()]).clip(*within)
        self._edges = np.unique(intervals)
        self._before = sum(time_before(each, self._edges) for each in data.values())
        self._least_s = len(data) * min(sft_seconds, length / 2)
        self._earliest = within[0]

        first, last = math.floor(self._edges[0]), math.ceil(self._edges[-1])
        periods = (last - first) // length + 2
        if last - first > MAX_SPAN_DAYS * DAY_S or periods > MAX_PERIODS:
            raise InputError(
                f"the data span GPS {first} to {last}, which is more than the limit of "
                f"{MAX_SPAN_DAYS:g} days or {MAX_PERIODS} segment lengths"
            )
        whole = np.r_[np.floor(intervals[:, 0]), np.ceil(intervals[:, 1])]
        phases = np.unique(np.r_[0, whole - first] % length)
        phases = phases[:: math.ceil(len(phases) * periods / MAX_STARTS)]
        # (periods, phases), from the latest to the earliest. A column's segments abut.
        self._starts = first + length * np.arange(periods - 2, -2, -1)[:, None] + phases[::-1]
        self._gains = self._held(self._starts)
        self._gains[(self._starts < within[0]) | (self._starts + length > within[1])] = 0
        self._cuts = {0: _NO_CUT}

    def segments(self, max_segments: int | None = None) -> Array:
        """Return the fewest segments that hold the most, (N, 2), or the best `max_segments`."""
        fullest = self._fullest()
        count = min(fullest.size, max_segments or fullest.size)
        if count > MAX_SEGMENTS:
            raise InputError(
                f"the data fill {count} segments of {self._length} s; the limit is {MAX_SEGMENTS}"
            )
        return self._as_segments(self._best(count))

    def deepest(self) -> Array:
        """Return the cut with the most data / sqrt(N), which a sum without weights favours.

        Each of its segments adds at least half of the mean segment's data.
        """
        cut = self._fullest()
        while (fewer := self._at_price(cut.held_s / 2, cut.size)).size < cut.size:
            cut = fewer
        return self._as_segments(cut)

    def held_s(self, segments: Array) -> float:
        """Return the data in some segments of this length, summed over detectors."""
        return float(self._held(segments[:, 0]).sum())

    def _held(self, starts: Array) -> Array:
        before, by_end = (
            np.interp(starts + t, self._edges, self._before) for t in (0, self._length)
        )
        return np.round(by_end - before, 3)

    def _fullest(self) -> _Cut:
        if len(self._cuts) == 1 and not self._at_price(self._least_s - 0.25, 1).size:
            raise InputError(
                f"no segment of {self._length} s would hold {self._least_s:g} s of the data"
            )
        return self._cuts[max(self._cuts)]

    def _best(self, count: int) -> _Cut:
        """Close in on a number of segments from both sides, at the price of the chord between."""
        while count not in self._cuts:
            fewer = self._cuts[max(size for size in self._cuts if size < count)]
            more = self._cuts[min(size for size in self._cuts if size > count)]
            between = self._at_price(more.held_s - fewer.held_s, more.size - fewer.size)
            if not fewer.size < between.size < more.size:
                self._cuts[count] = self._spliced(fewer, more, count)
        return self._cuts[count]

    def _at_price(self, price_s: float, per: int) -> _Cut:
        """Return the best cut if `per` segments cost `price_s` of data."""
        profits = self._gains * per - price_s
        previous = np.zeros(profits.shape[1])
        for row in profits:  # each becomes the best profit from this start and the later ones
            row += previous
            row[0] = max(row[0], previous[-1])
            previous = np.maximum.accumulate(row, out=row)
        best, chosen, index = profits.ravel(), [], profits.size - 1
        while index >= 0 and best[index] > 0:
            chosen.append(best.searchsorted(best[index]))
            index = chosen[-1] - profits.shape[1]
        cut = _Cut(self._starts.ravel()[chosen], float(self._gains.ravel()[chosen].sum()))
        return self._cuts.setdefault(cut.size, cut)

    def _spliced(self, fewer: _Cut, more: _Cut, count: int) -> _Cut:
        """Join the head of one cut to the tail of another. If they tie, one such join ties too."""
        kept = np.arange(count - fewer.size, count + 1)  # of `more`
        skipped = kept - (count - fewer.size)  # of `fewer`
        heads = np.r_[0, np.cumsum(self._held(more.starts))][kept]
        tails = fewer.held_s - np.r_[0, np.cumsum(self._held(fewer.starts))][skipped]
        apart = np.r_[fewer.starts, np.inf][skipped] - more.starts[kept - 1] >= self._length
        join = np.argmax(np.where(apart, heads + tails, -1))
        starts = np.r_[more.starts[: kept[join]], fewer.starts[skipped[join] :]]
        return _Cut(starts, float(heads[join] + tails[join]))

    def _as_segments(self, cut: _Cut) -> Array:
        """Draw the last segment back from beyond the end of the data, as far as it can come."""
        starts = cut.starts.copy()
        floor = starts[-2] + self._length if cut.size > 1 else math.floor(self._edges[0])
        back = max(floor, self._earliest, math.ceil(self._edges[-1]) - self._length)
        starts[-1] = min(starts[-1], back)
        return np.c_[starts, starts + self._length]
