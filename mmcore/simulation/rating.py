"""A quick rating of thousands of semicoherent templates, to find the few worth evaluating.

Without the coherent step, a segment's phase variance is a quadratic form in the separation of
template and signal. So one matrix product gives it for many templates in a sample of segments. The
rating is the mean of 1 / (1 + variance). It ranks much as the summed rho^2 does, and never enters a
result.

At large mismatch the loudest template is often far away, where it suits some segments well and
gives up the rest. Such templates lie along a few thin rays. A pilot block of signals finds those
rays once, among up to `MOST_VECTORS` lattice vectors, and later blocks rate only what lies on them.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mmcore.arrays import Array, slices
from mmcore.banks.supersky import hemisphere_of
from mmcore.kernel.frames import stay_on_sky
from mmcore.simulation.draws import Stream
from mmcore.simulation.search import ONLY, Search, Tiling

RATED_SEGMENTS = 14
RATED_AT_ONCE = 6144  # pairs of signal and template
FREQUENCY_SPACING = 1.4  # the most between rated templates, in radians of RMS phase
SCOUTS, PILOTS = 24, 128  # signals that try every vector, and that try the best of those
PILOTED_VECTORS = 6144
FIRST_VECTORS, MOST_VECTORS = 2**11, 2**17
PROMISING = 0.8  # of a signal's best rating
MIRROR_SHARE = 0.25  # of the vectors, which are also rated around the signal's mirror image


class Peaks(NamedTuple):
    """G templates for each of M signals. Each rates higher than its neighbours in frequency."""

    mirrored: Array  # (G, M): 1 if it is counted from the signal's image in the other hemisphere
    beyond: Array  # (lattice dimensions, G, M), from the template that is nearest to that point
    ratings: Array  # (G, M), falling at first

    def rows(self, some: slice) -> "Peaks":
        return Peaks(self.mirrored[some], self.beyond[:, some], self.ratings[some])

    def some(self, trials: Array) -> "Peaks":
        return Peaks(*(each[..., trials] for each in self))

    def best(self, scores: Array, count: int) -> "Peaks":
        """Return each signal's `count` peaks of the highest `scores`, (G, M)."""
        rows = np.argsort(-scores, axis=0, kind="stable")[:count]
        return Peaks(*(each[..., rows, np.arange(rows.shape[1])] for each in self))

    @staticmethod
    def joined(parts: Sequence["Peaks"]) -> "Peaks":
        return Peaks(*(np.concatenate(each, axis=-2) for each in zip(*parts, strict=True)))


class _Start(NamedTuple):
    """The template of each of M signals from which the lattice vectors count."""

    sky: Array  # (3, M, 1): (n_c, n_a, n_b) of the signal, or of its mirror image
    mirrored: int
    separation: Array  # (3 + spindowns, M, 1), from that point
    frequencies: Array  # (M,), how many steps it lies beyond the nearest template


class Rater:
    """Rates the templates of one tiling. It is computed once, and not changed.

    Attributes
    ----------
    last_gain
        What the outer half of the vectors added to the pilots' mean best rating.
    """

    def __init__(self, search: Search, tiling: Tiling) -> None:
        self._tiling, self._directed = tiling, search.sky is not None
        self._basis = tiling.semi.separations(tiling.semi.basis(tiling.semi_max))
        self._forms = _quadratic_forms(search, 3 if self._directed else 0)
        self._vectors, self.last_gain = self._explore(search)

    def peaks(self, signal: Array, shift: Array, vectors: int, count: int) -> Peaks:
        """Return the `count` best peaks among the first `vectors`, for signals (., 1, M)."""
        ratings, tried, starts = [], [], []
        for mirrored, share in enumerate([1] if self._directed else [1, MIRROR_SHARE]):
            some = self._vectors[:, : int(share * vectors)]
            some = some[:, np.lexsort(some[::-1])]  # so that neighbours in frequency are adjacent
            start = self._start(signal, shift, mirrored)
            ratings.append(_peaks_only(self._rate(start, some), some))
            tried.append(np.vstack([np.full(some.shape[1], mirrored, np.float32), some]))
            starts.append(start.frequencies)
        rating, count = np.hstack(ratings), min(count, sum(each.shape[1] for each in tried))
        best = np.argpartition(rating, -count, axis=1)[:, -count:]
        order = np.argsort(-np.take_along_axis(rating, best, 1), axis=1, kind="stable")
        best = np.take_along_axis(best, order, 1)
        best = np.where(np.take_along_axis(rating, best, 1) > 0, best, best[:, :1])  # if too few
        chosen = np.hstack(tried)[:, best.T]
        sides = chosen[0].astype(int)
        chosen[-1] += np.take_along_axis(np.array(starts), sides, 0)
        return Peaks(sides, chosen[1:], np.take_along_axis(rating, best, 1).T)

    def _explore(self, search: Search) -> tuple[Array, float]:
        """Return lattice vectors by falling merit, and `last_gain`."""
        tiling = self._tiling
        draws = Stream(search, tiling.semi_max, tiling.coh_max, seed=0).blocks(range(1))
        scouts, pilots = (
            self._start(draws.vectors()[..., :count], draws.semi_shift[..., :count], mirrored=0)
            for count in (SCOUTS, PILOTS)
        )
        stride = max(1, int(FREQUENCY_SPACING / abs(self._basis[-1, -1])))

        ratings = np.empty((SCOUTS, 0), np.float32)
        while (tried := ratings.shape[1]) < MOST_VECTORS and (
            not tried or _merits(ratings)[tried // 2 :].max() > PROMISING
        ):
            vectors = tiling.semi.neighbours(4 * tried or FIRST_VECTORS, stride)
            shell = self._rate(scouts, vectors[:, tried:])
            ratings = np.hstack([ratings, shell])
        order = np.argsort(-_merits(ratings), kind="stable")

        best = order[:PILOTED_VECTORS]
        ratings = self._rate(pilots, vectors[:, best])
        gains = ratings.max(axis=1) - ratings[:, best < tried // 2].max(axis=1)
        order[:PILOTED_VECTORS] = best[np.argsort(-_merits(ratings), kind="stable")]
        return vectors[:, order], float(gains.mean())

    def _start(self, signal: Array, shift: Array, mirrored: int) -> _Start:
        """Take the nearest template, and move it to its column's best frequency.

        Those differ where Weave's scaling of the frequency has sheared the bank.
        """
        semi = self._tiling.semi
        centres = semi.mirrored(ONLY, signal) if mirrored else signal
        separation = semi.separations(self._tiling.semi_match(centres, shift).offsets[:, 0])
        steps = np.round(-separation[-1] / self._basis[-1, -1])
        separation[-1] += steps * self._basis[-1, -1]
        sky = semi.aligned_sky(ONLY, centres)[:, 0, :, None]
        return _Start(sky, mirrored, separation[..., None], steps.astype(np.float32))

    def _rate(self, start: _Start, vectors: Array) -> Array:
        """Return the ratings (M, G) of templates. Those that a real bank lacks are negative."""
        trials, count = len(start.frequencies), vectors.shape[1]
        to_spins = start.separation[2:].astype(np.float32)
        spins = (self._basis[2:] @ vectors)[:, None].astype(np.float32)
        if not self._directed:
            _, first, cell = np.unique(
                vectors[0] + 1j * vectors[1], return_index=True, return_inverse=True
            )
            sky, held = self._sky(start, vectors[:, first])

        ratings, sky_rows = np.empty((trials, count), np.float32), 0 if self._directed else 3
        for some in slices(trials, max(1, RATED_AT_ONCE // count)):
            for part in slices(count, RATED_AT_ONCE):
                out = ratings[some, part]
                separation = np.empty((sky_rows + len(spins), *out.shape), np.float32)
                np.add(to_spins[:, some], spins[..., part], out=separation[sky_rows:])
                if sky_rows:
                    np.take(sky[:, some], cell[part], axis=2, out=separation[:3], mode="clip")
                inverses = self._forms @ _products(separation.reshape(len(separation), -1))
                out[:] = np.reciprocal(inverses, out=inverses).sum(axis=0).reshape(out.shape)
        return ratings - ~held[:, cell] if sky_rows else ratings

    def _sky(self, start: _Start, vectors: Array) -> tuple[Array, Array]:
        """Return the separations in (n_c, n_a, n_b), (3, M, G), and which ones the bank holds."""
        side, steps = hemisphere_of(start.sky[0]), self._basis[:2] @ vectors
        move = np.empty((3, len(side), vectors.shape[1]))
        move[1], move[2] = start.separation[0] + side * steps[0], start.separation[1] + steps[1]
        held = self._tiling.semi.holds(start.sky[1:] + move[1:], self._tiling.semi_max)
        stay_on_sky(np.broadcast_to(start.sky, move.shape).copy(), side, move)
        move[0] += 2 * start.mirrored * start.sky[0]
        return move.astype(np.float32), held


def _merits(ratings: Array) -> Array:
    """Return how near each of G vectors comes to being the best of any of M signals."""
    return (ratings / ratings.max(axis=1, keepdims=True)).max(axis=0)


def _quadratic_forms(search: Search, first: int) -> Array:
    """Return the matrix from `_products` to (1 + variance) / weight in each sampled segment.

    The separation's components before `first` are left out.
    """
    forms = []
    for segments, whole in search.geometry.sample(RATED_SEGMENTS):
        scale = search.weights[whole].sum() / search.weights[segments].sum()
        to_phase = search.frames.from_separation(segments)[..., first:].astype(float)
        gram = to_phase.swapaxes(1, 2) @ to_phase
        rows, columns = np.triu_indices(gram.shape[1])
        packed = gram[:, rows, columns] * np.where(rows == columns, 1, 2)
        forms.append(np.c_[packed, np.ones(len(gram))] / (scale * search.weights[segments, None]))
    return np.vstack(forms).astype(np.float32)


def _products(separation: Array) -> Array:
    """Return the products of pairs of components, and then a row of ones."""
    size, row = len(separation), 0
    products = np.empty((size * (size + 1) // 2 + 1, separation.shape[1]), np.float32)
    for index, component in enumerate(separation):
        np.multiply(component, separation[index:], out=products[row : row + size - index])
        row += size - index
    products[row] = 1
    return products


def _peaks_only(ratings: Array, vectors: Array) -> Array:
    """Turn ratings (M, G) negative where a neighbour's is higher. The vectors must be sorted.

    Zeros would do, but NumPy partitions a row of many equal values very slowly.
    """
    same_column = (vectors[:-1, 1:] == vectors[:-1, :-1]).all(axis=0)
    rises, lower = ratings[:, 1:] > ratings[:, :-1], np.zeros(ratings.shape, bool)
    lower[:, :-1] = rises & same_column
    lower[:, 1:] |= ~rises & same_column
    return ratings - lower
