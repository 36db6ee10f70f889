"""The search for the loudest template that stores of format version 1 are extended with.

It is slower than `loudest`, and misses more, but those stores' trials must all mean the same.
So what it finds must never change.

The lattice is searched outwards from the nearest template, in shells that each double the number
of templates, and likewise around the signal's mirror image in the other hemisphere. In each shell
a cheap score picks a short list, and the F-statistic decides. The search ends when two shells in a
row have hardly lowered the block's mean loss.
"""

from collections.abc import Callable

import numpy as np

from mmcore.arrays import Array, dot, slices
from mmcore.banks.banks import Match
from mmcore.kernel.fstat import Kernel, Signals
from mmcore.observation.antenna import pattern_coefficients
from mmcore.simulation.draws import Draws
from mmcore.simulation.search import ONLY, Search, Tiling

FIRST_SHELL = 32  # templates
MOST = 8192  # templates in all, around the signal itself
MIRROR_SHARE = 0.25  # templates around the mirror image, for each around the signal
SHORT_LIST = 12  # templates of each shell
SETTLED = 0.002  # the fall in the mean loss, over two shells, that ends the search
RATED_AT_ONCE = 32


class _Block:
    """A block of M signals, and the ways of rating G templates for each. Ratings are (G, M).

    A template lies `beyond` (lattice dimensions, G, M or 1) the one that is nearest to its entry in
    `centres` (4 + spindowns, G, M).
    """

    def __init__(self, search: Search, tiling: Tiling, kernel: Kernel, draws: Draws) -> None:
        self._frames, self._tiling, self._kernel = search.frames, tiling, kernel
        self._signal, self._draws, envelope = draws.vectors(), draws, draws.envelope()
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
        disc = tiling.semi.aligned_sky(ONLY, centres)[1:] + match.offsets[:2]
        totals = np.where(tiling.semi.holds(disc, tiling.semi_max), 0, np.inf)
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


def match_by_shells(search: Search, tiling: Tiling, kernel: Kernel, draws: Draws) -> Match:
    """Return each signal's loudest semicoherent template. `draws` must be those of one block."""
    signal, block = draws.vectors(), _Block(search, tiling, kernel, draws)
    images = np.concatenate([signal, tiling.semi.mirrored(ONLY, signal)], axis=1)
    shares = (1, 0 if search.sky else MIRROR_SHARE)
    trials = np.arange(signal.shape[-1])

    best_centres = signal
    best_beyond = np.zeros((search.lattice.dimensions, 1, len(trials)), np.float32)
    best_loss = block.loss(best_centres, best_beyond)
    means, inner, outer = [best_loss.mean()], 0, FIRST_SHELL
    while inner < MOST and (len(means) < 3 or means[-3] - means[-1] >= SETTLED):
        vectors = tiling.semi.neighbours(outer)
        parts = [vectors[:, int(inner * share) : int(outer * share)] for share in shares]
        shell = np.hstack(parts)
        sides = np.repeat([0, 1], [part.shape[1] for part in parts])
        scores = [
            block.score(images[:, sides[part]], shell[:, part, None])
            for part in slices(len(sides), RATED_AT_ONCE)
        ]
        picks = np.argsort(np.vstack(scores), axis=0, kind="stable")[:SHORT_LIST]
        centres, beyond = images[:, sides[picks], trials], shell[:, picks]
        for index, loss in enumerate(block.loss(centres, beyond)):
            better = loss < best_loss
            best_loss = np.where(better, loss, best_loss)
            best_centres = np.where(better, centres[:, index, None], best_centres)
            best_beyond = np.where(better, beyond[:, index, None], best_beyond)
        means.append(best_loss.mean())
        inner, outer = outer, 2 * outer
    return tiling.semi_match(best_centres, draws.semi_shift, best_beyond)
