"""Which signals a search finds in Gaussian noise, for blocks of random signals.

An *amplitude* here is sqrt(T_data) / depth, so that a perfect template has rho^2 = amplitude^2
times the signal's strength.
"""

import functools
from typing import NamedTuple

import numpy as np

from mmcore.arrays import Array, unbuffered
from mmcore.detection import population
from mmcore.detection.noise import Sums, noisy_sums
from mmcore.kernel.fstat import Kernel
from mmcore.simulation import loudest
from mmcore.simulation.columns import Block
from mmcore.simulation.draws import Stream
from mmcore.simulation.rating import Peaks
from mmcore.simulation.search import Search
from mmcore.simulation.trials import evaluate

RIVAL_COLUMNS = 16
# If the second half of those lowers the amplitude that passes by this share, more have a chance.
# What so many more add is then found from every so many of the signals.
CROWDED, DISTANT_COLUMNS, DISTANT_STRIDE = 0.0015, 128, 4
NOISY_SEGMENTS = 32
NEAR = 0.25  # a template is near the signal if it has this share of the loudest one's rho^2
CLOSEST_RIVALS = 0.05  # in a finer bank than this, rivals are taken only every so many templates


class Injections(NamedTuple):
    """One block of M signals, from the weakest to the strongest, each in R draws of the noise.

    The *favourite* is the template that would win without noise: the loudest, or in the paper's
    bank the nearest. Its rivals are the others near the signal. The paper's bank has none: R = 0.
    """

    weights: Array  # (M,), which sum to one
    recovered: Array  # (M,), the favourite's rho^2 at an amplitude of one
    favourite_passes: Array  # (R, M), the amplitude above which it passes the threshold
    any_passes: Array  # (R, M), the same for it or any rival
    noise_alone: float  # the share in which one of those passes without the signal
    last_gain: float  # as in `loudest.Found`


class Injector:
    """Simulates one search."""

    def __init__(self, search: Search, semi_max: float, coh_max: float, seed: int) -> None:
        self.search, self._seed = search, seed
        self._tiling = search.tiling(semi_max, coh_max)
        self._stream = Stream(search, semi_max, coh_max, seed)
        self.finder = None
        if search.bank == "weave":
            self.finder = loudest.Finder(search, semi_max, coh_max, loudest.EFFORT)
            self.runs = self.finder.scanner.runs(NOISY_SEGMENTS)

    @unbuffered()
    def __call__(self, kernel: Kernel, index: int, count: int, threshold: float) -> Injections:
        """Run block `index`, of `count` signals. `threshold` is on the summed 2F."""
        # All searches get the same strata, so that they compare more sharply.
        random = np.random.default_rng([self._seed, index])
        draws, strength, weights = population.draw(self.search, self._stream, index, count, random)
        if self.finder:
            block = Block(self.finder.scanner, draws)
            found = self.finder.scan(block)
            semi = self.finder.loudest(block, found)
        else:
            semi = self._tiling.semi_match(draws.vectors(), draws.semi_shift)
        loss = evaluate(self.search, self._tiling, kernel, draws, semi, summed=True).mu_fstat
        recovered = (strength * (1 - loss)).clip(1e-12)
        if not self.finder:
            return Injections(weights, recovered, np.empty((0, count)), np.empty((0, count)), 0, 0)

        rivals = self.rivals(found)
        sums = self._sums(block, rivals, random)
        favourite, trials = sums.signal.argmax(axis=0), np.arange(count)
        # From the sample's rho^2 to that of all segments.
        passes = _passes(sums, threshold) * np.sqrt(sums.signal[favourite, trials] / recovered)
        own, first = passes[:, favourite, trials], passes.min(axis=1)
        if _gain(passes, len(sums.signal) // 2) < 1 - CROWDED:
            first *= self._distant_gain(block, rivals, threshold, random)
        alone = float((np.isfinite(passes[0]) & (sums.noise > threshold)).any(axis=0).mean())
        return Injections(weights, recovered, own, first, alone, found.last_gain)

    def rivals(self, found: loudest.Found) -> Peaks:
        """Return the columns that are most likely to win in noise."""
        tops = found.tops.best(found.powers, RIVAL_COLUMNS)
        stride = max(1, int(np.sqrt(CLOSEST_RIVALS / self._tiling.semi_max)))
        beyond = tops.beyond[:, :1] + stride * (tops.beyond - tops.beyond[:, :1])
        return tops._replace(beyond=beyond)

    def _sums(self, block: Block, columns: Peaks, random: np.random.Generator) -> Sums:
        """Return the terms of all templates in some columns, (templates, M), in fresh noise."""
        scans = functools.partial(block.columns, block.match(columns).templates)
        signal, *others = (
            each.reshape(-1, each.shape[-1]) for each in noisy_sums(block, self.runs, scans, random)
        )
        return Sums(signal.clip(1e-12), *others)

    def _distant_gain(
        self, block: Block, rivals: Peaks, threshold: float, random: np.random.Generator
    ) -> float:
        """Return the mean factor by which many more rivals lower the amplitude that passes."""
        assert self.finder is not None
        some = np.arange(DISTANT_STRIDE // 2, block.signal.shape[-1], DISTANT_STRIDE)
        block, near = block.some(some), rivals.some(some)
        columns = Peaks.joined([near, self.finder.rated(block, DISTANT_COLUMNS)])
        passes = _passes(self._sums(block, columns, random), threshold)
        return _gain(passes, len(near.ratings) * len(self.finder.scanner.shifts))


def _passes(sums: Sums, threshold: float) -> Array:
    """Return `Sums.passing`, but infinity for the templates that are not near the signal."""
    near = sums.signal >= NEAR * sums.signal.max(axis=0)
    return np.where(near, sums.passing(threshold), np.inf)


def _gain(passes: Array, first: int) -> float:
    """Return the mean factor on the amplitude that passes, from all but the first templates."""
    with_all, with_first = passes.min(axis=1), passes[:, :first].min(axis=1)
    usable = (with_all > 0) & np.isfinite(with_first)
    return float(np.exp(np.log(with_all[usable] / with_first[usable]).sum() / max(usable.sum(), 1)))
