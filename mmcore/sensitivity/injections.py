"""Which signals a search finds in Gaussian noise, for blocks of random signals.

An *amplitude* here is sqrt(T_data) / depth, so that a perfect template has rho^2 = amplitude^2
times the signal's strength.
"""

import functools
from typing import NamedTuple

import numpy as np

from mmcore.arrays import Array, unbuffered
from mmcore.kernel.fstat import Kernel
from mmcore.sensitivity import population
from mmcore.sensitivity.noise import Sums, noisy_sums
from mmcore.simulation import loudest
from mmcore.simulation.columns import Block
from mmcore.simulation.draws import Stream
from mmcore.simulation.search import Search
from mmcore.simulation.trials import evaluate

RIVAL_COLUMNS = 32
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
            # The search takes two rounds at least, and no signal is left out of those.
            effort = loudest.EFFORT._replace(
                first_columns=RIVAL_COLUMNS // 2, most_sampled=2 * RIVAL_COLUMNS
            )
            self.finder = loudest.Finder(search, semi_max, coh_max, effort)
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

        sums = noisy_sums(block, self.runs, self.rivals(block, found), random)
        sums = Sums(*(each.reshape(-1, count) for each in sums))
        favourite, trials = sums.signal.argmax(axis=0), np.arange(count)
        best = sums.signal[favourite, trials].clip(1e-12)
        passes = sums._replace(signal=sums.signal.clip(1e-12)).passing(threshold)
        passes *= np.sqrt(best / recovered)  # from the sample's rho^2 to that of all segments
        near = sums.signal >= NEAR * sums.signal.max(axis=0)
        own, first = passes[:, favourite, trials], np.where(near, passes, np.inf).min(axis=1)
        alone = float((near & (sums.noise > threshold)).any(axis=0).mean())
        return Injections(weights, recovered, own, first, alone, found.last_gain)

    def rivals(self, block: Block, found: loudest.Found) -> functools.partial:
        """Return the columns that may win in noise, as `noisy_sums` takes them."""
        tops = found.tops.best(found.powers, RIVAL_COLUMNS)
        stride = max(1, int(np.sqrt(CLOSEST_RIVALS / self._tiling.semi_max)))
        if stride > 1:
            beyond = tops.beyond[:, :1] + stride * (tops.beyond - tops.beyond[:, :1])
            tops = tops._replace(beyond=beyond)
        return functools.partial(block.columns, block.match(tops).templates)
