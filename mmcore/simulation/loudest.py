"""Finding the semicoherent template with the loudest summed 2F, as a real search does.

The lattice is searched outwards from the nearest template, in shells that each double the number
of templates, and likewise around the signal's mirror image in the other hemisphere. In each shell
a cheap score picks a short list, and the F-statistic decides. The search ends when two shells in a
row have hardly lowered the block's mean loss.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mmcore.arrays import Array, dot, slices
from mmcore.banks.banks import Match
from mmcore.kernel.fstat import Kernel, Signals
from mmcore.observation.antenna import pattern_coefficients
from mmcore.simulation.draws import Draws
from mmcore.simulation.search import ONLY, Search, Tiling


class Effort(NamedTuple):
    """How hard to look."""

    first_shell: int = 32  # templates
    most: int = 8192  # templates in all, around the signal itself
    mirror_share: float = 0.25  # templates around the mirror image, for each around the signal
    short_list: int = 12  # templates of each shell
    settled: float = 0.002  # the fall in the mean loss, over two shells, that ends the search


EFFORT = Effort()
RATED_AT_ONCE = 32


class _Block:
    """A block of M signals, and the ways of rating G templates for each. Ratings are (G, M).

    A template lies `beyond` (lattice dimensions, G, M or 1) the one that is nearest to its entry in
    `centres` (4 + spindowns, G, M).
    """

    def __init__(
        self,
        search: Search,
        tiling: Tiling,
        kernel: Kernel,
        signal: Array,
        envelope: Array,
        draws: Draws,
    ) -> None:
        self._frames, self._tiling, self._kernel = search.frames, tiling, kernel
        self._signal, self._draws = signal, draws
        self._seen = seen = [kernel.observe(batch, envelope) for batch in kernel.batches]
        self._shares = [search.weights[each.segments, None] * each.power for each in seen]
        strength = sum(each.sum(axis=0) for each in self._shares)
        self._shares = [each / strength for each in self._shares]

    def loss(self, centres: Array, beyond: Array) -> Array:
        """Return the share of the summed rho^2 that each template loses."""

        def exact(signals: Signals, phase: Array, sky: Array) -> Array:
            return self._kernel.mismatch(signals, phase, pattern_coefficients(sky))

        return self._rate(centres, beyond, exact)

    def score(self, centres: Array, beyond: Array) -> Array:
        """Return a stand-in for `loss` that ranks much as it does. It never enters a result."""
        return self._rate(centres, beyond, lambda _, phase, __: 1 - 1 / (1 + dot(phase, phase)))

    def _rate(
        self, centres: Array, beyond: Array, rate: Callable[[Signals, Array, Array], Array]
    ) -> Array:
        frames, tiling, draws = self._frames, self._tiling, self._draws
        match = tiling.semi_match(centres, draws.semi_shift, beyond)
        pairs = frames.pairs(np.broadcast_to(self._signal, centres.shape), match.templates)
        totals = np.where(
            tiling.semi.near_the_sky(ONLY, centres, match, tiling.semi_max), 0, np.inf
        )
        for index, total in enumerate(totals):
            pair, template = pairs.block(index), match.templates[:, index, None]
            for signals, shares in zip(self._seen, self._shares, strict=True):
                batch = signals.segments
                if tiling.coh_max:
                    step, side = tiling.coherent_step(batch, template, draws.coh_shift[0])
                    phase, sky, _ = frames.coherent(batch, pair, step, side)
                else:
                    phase, sky = frames.phase(batch, pair), template[:3]
                total += dot(shares, rate(signals, phase, sky))
        return totals


def loudest_match(
    search: Search, tiling: Tiling, kernel: Kernel, signal: Array, envelope: Array, draws: Draws
) -> Match:
    """Return each signal's loudest semicoherent template. `draws` must be those of one block."""
    block, effort = _Block(search, tiling, kernel, signal, envelope, draws), EFFORT
    images = np.concatenate([signal, tiling.semi.mirrored(ONLY, signal)], axis=1)
    shares = (1, 0 if search.sky else effort.mirror_share)
    trials = np.arange(signal.shape[-1])

    best_centres = signal
    best_beyond = np.zeros((search.lattice.dimensions, 1, len(trials)), np.float32)
    best_loss = block.loss(best_centres, best_beyond)
    means, inner, outer = [best_loss.mean()], 0, effort.first_shell
    while inner < effort.most and (len(means) < 3 or means[-3] - means[-1] >= effort.settled):
        vectors = tiling.semi.neighbours(outer)
        parts = [vectors[:, int(inner * share) : int(outer * share)] for share in shares]
        shell = np.hstack(parts)
        sides = np.repeat([0, 1], [part.shape[1] for part in parts])
        scores = [
            block.score(images[:, sides[part]], shell[:, part, None])
            for part in slices(len(sides), RATED_AT_ONCE)
        ]
        picks = np.argsort(np.vstack(scores), axis=0, kind="stable")[: effort.short_list]
        centres, beyond = images[:, sides[picks], trials], shell[:, picks]
        for index, loss in enumerate(block.loss(centres, beyond)):
            better = loss < best_loss
            best_loss = np.where(better, loss, best_loss)
            best_centres = np.where(better, centres[:, index, None], best_centres)
            best_beyond = np.where(better, beyond[:, index, None], best_beyond)
        means.append(best_loss.mean())
        inner, outer = outer, 2 * outer
    return tiling.semi_match(best_centres, draws.semi_shift, best_beyond)
