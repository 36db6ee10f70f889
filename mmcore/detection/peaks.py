"""How many distinct peaks of noise pass a threshold. A fine bank only copies each of them.

A *peak* is a template over the threshold with no louder one within `PEAK_MISMATCH` of it. So noise
is drawn in which one template is known to pass, and its neighbours are evaluated in that noise.
"""

import math
from collections.abc import Sequence

import numpy as np

from mmcore.arrays import Array, unbuffered
from mmcore.detection.efficiency import false_alarm_of, threshold_of
from mmcore.detection.noise import Sums, terms_of
from mmcore.kernel.scans import Scan
from mmcore.simulation.columns import STEEPEST, Block, Scanner
from mmcore.simulation.draws import Stream
from mmcore.simulation.rating import Peaks
from mmcore.simulation.search import Search

PEAK_MISMATCH = 4.0  # by the semicoherent metric
COLUMNS, SHIFTS, SEGMENTS = 40, np.arange(-3, 4), 16
EXCESSES = (np.arange(4) + 0.5) / 4  # quantiles of how far a template that passes does so


class Crowding:
    """The share of the templates over a threshold that are peaks, in one tiling.

    Parameters
    ----------
    widths
        Of each spindown's range. A thin one holds few of a template's neighbours.
    """

    @unbuffered()
    def __init__(
        self,
        search: Search,
        maxima: tuple[float, float],
        widths: Sequence[float],
        trials: int,
        seed: int,
    ) -> None:
        tiling, random = search.tiling(*maxima), np.random.default_rng([seed, 1])
        vectors = _columns(tiling.semi.neighbours(COLUMNS * len(SHIFTS) * 8))
        basis, order = tiling.semi.basis(maxima[0]), search.geometry.setup.spindowns
        offsets = (basis @ vectors)[..., None] + basis[:, -1, None, None] * SHIFTS  # (., G, J)
        whitened = np.tensordot(search.semi.whitening(), offsets, 1)
        near = np.square(whitened).sum(axis=0) <= PEAK_MISMATCH
        near[0, len(SHIFTS) // 2] = False  # the template itself
        used = np.union1d([0], np.flatnonzero(near.any(axis=1)))

        padded = np.array(widths[:order]) + 2 * tiling.semi.half_widths(maxima[0])[0, 2:-1]
        places = padded[:, None] * (random.random((order, trials)) - 0.5)
        moved = np.abs(offsets[2:-1, used, :, None] + places[:, None, None])
        self._rivals = near[used, :, None] & (moved <= padded[:, None, None, None] / 2).all(axis=0)

        draws = Stream(search, *maxima, seed).blocks(range(1)).some(np.arange(trials))
        block = Block(Scanner(search, tiling), draws)
        beyond = np.repeat(vectors[:, used, None], trials, axis=2)
        columns = Peaks(np.zeros((len(used), trials), int), beyond, beyond[0])
        self._segments, self._sums = _around(
            block, block.match(columns).templates, basis[-1, -1], random
        )

    def share(self, false_alarm: float) -> float:
        """Return it for the threshold that one template passes with this probability."""
        own, found = self._sums.signal[0, len(SHIFTS) // 2], []
        for excess in EXCESSES:
            loudness = self._segments * threshold_of(false_alarm * excess, self._segments)
            louder = self._sums.two_f(np.sqrt(loudness / own)) - loudness
            # Templates that share all their coherent ones tie, and one of those is the peak.
            beaten, tied = (
                ((louder > x * loudness) & self._rivals).sum(axis=(1, 2)) for x in (1e-5, -1e-5)
            )
            found.append((beaten == 0) / (1 + tied))
        return max(float(np.mean(found)), 0.5 / np.size(found))

    def peaks(self, threshold: float, segments: int, templates: float) -> float:
        """Return the expected number over a mean 2F, among so many templates of ideal noise."""
        chance = max(false_alarm_of(threshold, segments), 1e-300)
        return templates * chance * self.share(chance)

    def threshold(self, peaks: float, segments: int, templates: float) -> float:
        """Invert `peaks`. The share changes only slowly with the threshold."""
        chance = min(peaks / templates, 0.5)
        for _ in range(3):
            chance = min(peaks / templates / self.share(chance), 0.5)
        return threshold_of(chance, segments)


def _columns(vectors: Array) -> Array:
    """Return the shortest vector of each of the nearest columns, starting with zero."""
    vectors = np.c_[np.zeros(len(vectors), np.float32), vectors]
    firsts = np.unique(vectors[:-1], axis=1, return_index=True)[1] if len(vectors) > 1 else [0]
    return vectors[:, np.sort(firsts)[:COLUMNS]]


def _around(
    block: Block, templates: Array, step_hz: float, random: np.random.Generator
) -> tuple[int, Sums]:
    """Return how many segments were sampled, and the columns' sums (G, J, M) in those.

    The part of the noise that the first template sees stands in the place of a signal.
    """
    geometry, count, total = block.scanner.search.geometry, 0, np.zeros(())
    for run in block.scanner.runs(SEGMENTS):
        scan = Scan(geometry, run.segments, SHIFTS * step_hz, STEEPEST)
        columns = list(block.columns(templates, run.segments))
        (own_phase, patterns), noise = columns[0], scan.noise(random, templates.shape[-1])
        seen = np.concatenate(list(scan.amplitudes(0 * own_phase, patterns, noise[None])), axis=1)
        part = scan.along(patterns, seen[0, ..., len(SHIFTS) // 2, :])
        data = np.array([part, noise - part])
        terms = [
            sum(map(terms_of, scan.amplitudes(x - own_phase, own, data))) for x, own in columns
        ]
        count, total = count + len(noise), total + np.array(terms)
    signal, real, imaginary, rest = total.swapaxes(0, 1)
    return count, Sums(signal, real + 1j * imaginary, rest)


def loudest_of_peaks(coordinates: Array, loudness: Array) -> tuple[Array, Array]:
    """Gather templates into peaks, loudest first. Return each peak's loudest, and its size.

    `coordinates` (n, dimensions) are whitened by the semicoherent metric.
    """
    from scipy.spatial import KDTree

    tree, free = KDTree(coordinates), np.ones(len(loudness), bool)
    heads, sizes = [], []
    for index in np.argsort(-loudness, kind="stable").tolist():
        if free[index]:
            members = tree.query_ball_point(coordinates[index], math.sqrt(PEAK_MISMATCH))
            heads.append(index)
            sizes.append(np.count_nonzero(free[members]))
            free[members] = False
    return np.array(heads, int), np.array(sizes, int)
