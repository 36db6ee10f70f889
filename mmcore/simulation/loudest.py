"""Finding the semicoherent template with the loudest summed 2F, as a real search does.

1. A rating without the F-statistic puts the columns of templates in order (`rating`).
2. The F-statistic scans them in that order, in a sample of the segments (`columns`). Their number
   doubles until that no longer lowers the block's mean loss. Once the gains are small, only the
   signals with most to hope for go on.
3. The best few are scanned in all segments, and the loudest template wins.
"""

import functools
from typing import NamedTuple

import numpy as np

from mmcore.arrays import Array, slices
from mmcore.banks.banks import Match
from mmcore.simulation.columns import Block, Run, Scanner
from mmcore.simulation.rating import Peaks, Rater
from mmcore.simulation.search import Search

COLUMNS_AT_ONCE = 32


class Effort(NamedTuple):
    """How hard to look. Gains are falls in the mean loss, from twice the columns."""

    vectors: int = 1024  # rated at first; more if the columns run out
    vectors_a_column: int = 32
    first_columns: int = 4
    most_columns: int = 512
    settled: float = 0.001  # the gain that ends the search
    worth_all: float = 0.008  # the gain at which every signal goes on, and not a share of them
    sampled_segments: int = 24
    most_sampled: int = 64  # columns; among more, the sample's own luck would pick the finalists
    finalists: int = 3  # or a quarter of the columns, if that is more


EFFORT = Effort()


class Found(NamedTuple):
    """The columns that were scanned for each signal of a block."""

    tops: Peaks  # the loudest template of each
    powers: Array  # (G, M), its summed rho^2 in the sample, or 0 where a signal did not go on
    last_gain: float  # what the search's last widening took off the mean loss


class Finder:
    """Finds the loudest templates in one tiling. Threads may share it."""

    def __init__(self, search: Search, semi_max: float, coh_max: float, effort: Effort) -> None:
        tiling, self._effort = search.tiling(semi_max, coh_max), effort
        self._rater, self.scanner = Rater(search, tiling), Scanner(search, tiling)
        self._sample = self.scanner.runs(effort.sampled_segments)
        sampled = sum(len(search.weights[run.segments]) for run in self._sample)
        self._all = self.scanner.runs() if sampled < len(search.weights) else None

    def scan(self, block: Block) -> Found:
        """Scan more and more columns, until the mean loss has settled."""
        effort, trials = self._effort, block.signal.shape[-1]
        strength = self.scanner.search.geometry.strength(block.envelope)[0]
        # In a few segments the coherent steps' luck counts for much, and hope says little.
        least_share = max(0.3, 8 * float(self.scanner.search.weights.max()))
        tops, powers, best = [], [], np.zeros(trials)
        done, wanted, vectors, gain = 0, effort.first_columns, 0, 1.0
        most = effort.most_sampled if self._all else effort.most_columns
        while done < most and gain >= effort.settled:
            if wanted * effort.vectors_a_column > vectors:
                vectors = max(4 * vectors, effort.vectors, wanted * effort.vectors_a_column)
                count = vectors // effort.vectors_a_column
                rated = self._rater.peaks(block.signal, block.draws.semi_shift, vectors, count)
            peaks = rated.rows(slice(done, wanted))
            hopeful = np.argsort(best / strength / peaks.ratings[0], kind="stable")
            some = hopeful[: round(trials * min(1, max(gain / effort.worth_all, least_share)))]
            top, power = peaks._replace(beyond=peaks.beyond.copy()), np.zeros(peaks.ratings.shape)
            shifts, power[:, some] = self._climb(block.some(some), peaks.some(some), self._sample)
            top.beyond[-1][:, some] += shifts
            tops.append(top)
            powers.append(power)
            gain = float(np.mean((power.max(axis=0) - best).clip(0) / strength))
            done, wanted, best = wanted, 2 * wanted, np.maximum(best, power.max(axis=0))
        return Found(Peaks.joined(tops), np.vstack(powers), max(gain, self._rater.last_gain))

    def rated(self, block: Block, count: int) -> Peaks:
        """Return each signal's best columns by the rating alone."""
        vectors = max(self._effort.vectors, count * self._effort.vectors_a_column)
        return self._rater.peaks(block.signal, block.draws.semi_shift, vectors, count)

    def loudest(self, block: Block, found: Found) -> Match:
        """Return the loudest of the templates that were found."""
        tops, powers, _ = found
        if self._all:
            tops = tops.best(powers, max(self._effort.finalists, len(powers) // 4))
            shifts, powers = self._climb(block, tops, self._all)
            tops.beyond[-1] += shifts
        return block.match(tops.best(powers, 1))

    def _climb(self, block: Block, peaks: Peaks, runs: list[Run]) -> Array:
        """Return the shift from each peak to the top of its column, and the power: (2, G, M)."""
        parts = slices(len(peaks.ratings), COLUMNS_AT_ONCE)
        scans = (block.powers(peaks.rows(part), runs) for part in parts)
        return np.hstack([_summits(each, self.scanner.shifts) for each in scans])


def finder_of(search: Search, semi_max: float, coh_max: float) -> Finder:
    """Return a case's finder. The last one is kept, since a case's blocks come one by one."""
    return _kept(search, semi_max, coh_max, EFFORT)


_kept = functools.lru_cache(2)(Finder)


def _summits(powers: Array, shifts: Array) -> Array:
    """Return the best shift of each column (G, J, M), and its power. A parabola fills strides."""
    top, stride = powers.argmax(axis=1), shifts[1] - shifts[0]
    middle = top.clip(1, len(shifts) - 2)
    below, at, above = (
        np.take_along_axis(powers, middle[:, None] + k, 1)[:, 0] for k in (-1, 0, 1)
    )
    slope, bend = (above - below) / 2, np.minimum(above + below - 2 * at, -1e-20)
    x = np.round(stride * -slope / bend) / stride * (top == middle)
    power = powers.max(axis=1) + x * (slope + x * bend / 2)
    return np.array([shifts[top] + np.round(stride * x), power])
