"""The F-statistic of whole columns of templates, for a block of signals.

Weave gives all banks one frequency spacing. So semicoherent templates that differ only in
frequency, a *column*, take the same steps to their coherent templates, and share nearly all of the
work. A column is scanned widely, since in segments of about a day the antenna patterns' sidebands
can move its loudest template several cycles a day from where the phase would put it.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mmcore.arrays import Array
from mmcore.banks.banks import Match
from mmcore.constants import SIDEREAL_RATE_RAD_S
from mmcore.kernel.scans import Scan, summed
from mmcore.observation.antenna import pattern_coefficients
from mmcore.simulation.draws import Draws
from mmcore.simulation.rating import Peaks
from mmcore.simulation.search import ONLY, Search, Tiling

# These are in radians of RMS phase, by the semicoherent metric.
REACH_RAD = 3.0  # each way
SIDEBAND_REACH_RAD = 4.5  # the most that is added for the sidebands, where steps are fine
COARSE_RAD = 1.0  # wider frequency steps than this can miss the signal and hit a sideband
FINEST_RAD = 0.4  # finer frequencies than this are skipped, and interpolated
MOST_SIDEBAND_STEPS = 24
STEEPEST = 16.0  # the usual allowance for the phase, in radians per half segment
SEGMENTS_AT_ONCE = 48


class Run(NamedTuple):
    """Some segments, which stand for `whole` segments with `scale` times their observed time."""

    segments: slice
    whole: int
    scale: float
    scan: Scan


class Scanner:
    """The frequencies that the columns of one tiling are scanned at.

    Attributes
    ----------
    shifts
        (J,). The frequencies, in steps of the bank from a column's given template.
    """

    def __init__(self, search: Search, tiling: Tiling) -> None:
        self.search, self.tiling = search, tiling
        basis = tiling.semi.basis(tiling.semi_max)
        self._step_hz, step_rad = basis[-1, -1], abs(tiling.semi.separations(basis)[-1, -1])
        sideband_rad = SIDEREAL_RATE_RAD_S / (2 * np.pi) * step_rad / abs(self._step_hz)
        stride = max(1, round(FINEST_RAD / step_rad))
        reach = max(
            1, round((REACH_RAD + _sidebands(sideband_rad, step_rad)) / (stride * step_rad))
        )
        self.shifts = stride * np.arange(-reach, reach + 1)
        self._steepest = _steepest(search.weights, max(tiling.semi_max, tiling.coh_max))

    def runs(self, sample: int | None = None) -> list[Run]:
        """Prepare about `sample` segments, or all if there are not many more."""
        geometry, runs = self.search.geometry, []
        if sample and 2 * len(geometry.order) > 3 * sample:
            parts = geometry.sample(sample)
        else:
            parts = [(batch, batch) for batch in geometry.batches(SEGMENTS_AT_ONCE)]
        for segments, whole in parts:
            scale = geometry.exposure_s[whole].sum() / geometry.exposure_s[segments].sum()
            scan = Scan(geometry, segments, self.shifts * self._step_hz, self._steepest)
            runs.append(Run(segments, whole.stop - whole.start, scale, scan))
        return runs


class Block:
    """M signals, and their lattices' origins. `draws` must be those of one block."""

    def __init__(self, scanner: Scanner, draws: Draws) -> None:
        self.scanner, self.draws = scanner, draws
        self.signal, self.envelope = draws.vectors(), draws.envelope()
        mirrored = scanner.tiling.semi.mirrored(ONLY, self.signal)
        self._images = np.concatenate([self.signal, mirrored], axis=1)

    def some(self, trials: Array) -> "Block":
        return Block(self.scanner, self.draws.some(trials))

    def match(self, peaks: Peaks) -> Match:
        """Return the semicoherent templates of some peaks."""
        centres = self._images[:, peaks.mirrored, np.arange(self.signal.shape[-1])]
        return self.scanner.tiling.semi_match(centres, self.draws.semi_shift, peaks.beyond)

    def data(self, run: Run) -> Array:
        """Return the signals in a run, scaled so that all runs' rho^2 sum to their strength."""
        weights = np.float32(run.scale) * self.scanner.search.weights[run.segments, None]
        return run.scan.signal(self.envelope, np.sqrt(weights))

    def columns(self, templates: Array, segments: slice) -> Iterator[tuple[Array, Array]]:
        """Yield dphi and the patterns that `Scan` needs, for each of G semicoherent templates."""
        frames, tiling = self.scanner.search.frames, self.scanner.tiling
        pairs = frames.pairs(np.broadcast_to(self.signal, templates.shape), templates)
        for index in range(templates.shape[1]):
            pair, template = pairs.block(index), templates[:, index, None]
            if tiling.coh_max:
                step, side = tiling.coherent_step(segments, template, self.draws.coh_shift[0])
                phase, sky, _ = frames.coherent(segments, pair, step, side)
            else:
                phase, sky = frames.phase(segments, pair), template[:3]
            yield phase, pattern_coefficients(sky)

    def powers(self, peaks: Peaks, runs: list[Run]) -> Array:
        """Return the summed rho^2 at each frequency of G columns, (G, J, M)."""
        templates = self.match(peaks).templates
        powers = np.zeros((len(peaks.ratings), len(self.scanner.shifts), templates.shape[-1]), "f")
        for run in runs:
            data = self.data(run)[None]
            for power, column in zip(powers, self.columns(templates, run.segments), strict=True):
                for x in run.scan.amplitudes(*column, data):
                    power += summed(x, x)
        return powers


def _sidebands(spacing_rad: float, step_rad: float) -> float:
    """Return how far to scan for the patterns' four sidebands, which are `spacing_rad` apart."""
    if step_rad > COARSE_RAD:
        return min(4 * spacing_rad, MOST_SIDEBAND_STEPS * step_rad)
    return min(4 * spacing_rad, SIDEBAND_REACH_RAD) if spacing_rad < SIDEBAND_REACH_RAD else 0


def _steepest(weights: Array, max_mismatch: float) -> float:
    """Return the scans' allowance for the phase.

    A steeper one leaves a few per cent of false power. That could win where a coarse bank recovers
    little more, or where there are too few segments to average it out, so those get more room.
    """
    coarse, few = np.sqrt(max_mismatch / 10), 8 * float(weights.max())
    return STEEPEST * max(1, coarse, few, 2 * coarse * few)
