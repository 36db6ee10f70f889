"""One run of lalpulsar_Weave: its templates, and the time and memory that they take."""

import math
from typing import NamedTuple

import numpy as np

from mmcore.arrays import Array
from mmcore.sensitivity.bounded import Lattices, TiledMetrics, on_sphere
from mmcore.sensitivity.counts import coherent_bounds, physical_bounds, semi_bank
from mmcore.sensitivity.timing import Timing
from mmcore.sensitivity.visits import Effort, visited_rows

DOPPLER_MARGIN = 1.06e-4  # of the frequency, which LALSuite loads on each side of a band
KERNEL_BINS = 8  # SFT bins on each side, and samples in the resampling's interpolation
PROGRAM_BYTES = 20e6


class Data(NamedTuple):
    """What a job needs to know of N segments."""

    elapsed_s: Array  # (N, 2), from the reference time to the start and the end
    detectors: Array  # (N,), how many observed
    sfts: Array  # (N,), over all detectors
    sft_seconds: float


class Load(NamedTuple):
    """What jobs hold and take. Each is an array over the jobs' widths."""

    semi_templates: Array
    coh_templates: Array
    semi_seconds: Array
    coh_seconds: Array
    memory_bytes: Array


class Job:
    """The rows of a job's banks. They hardly depend on the width of its band, so `load` takes any.

    Parameters
    ----------
    box
        The ranges of (f, f1dot, ...): (spins, 2).
    random_origin
        Whether to average over the lattices' origins, for --lattice-rand-offset.
    """

    def __init__(
        self,
        metrics: TiledMetrics,
        data: Data,
        box: Array,
        maxima: tuple[float, float],
        effort: Effort,
        *,
        random_origin: bool,
    ) -> None:
        self._data, self.band_hz = data, float(box[0, 1] - box[0, 0])
        semi, coherent = metrics.at(box[0, 1], *maxima)
        count, tiled = len(data.detectors), box[metrics.spins]
        size = semi_bank(semi, tiled, effort.rows, random_origin=random_origin)
        self.frequency_step_hz, self._semi_rows = float(semi.steps[0, -1]), size.rows
        self._semi_padding_hz = 2 * size.padding[-1]

        bounds = coherent_bounds(semi, coherent, tiled, size)
        loaded = np.tile(box, (count, 1, 1))
        if count > 1:
            loaded[:, metrics.spins] = physical_bounds(coherent, bounds, exact=not random_origin)
        else:
            loaded[:, metrics.spins] += (size.padding + semi.steps[:, metrics.sky :])[..., None] * [
                -1,
                1,
            ]
        self._data_padding_hz = _covering_band_hz(loaded, data) - self.band_hz

        if not maxima[1] or count == 1:  # every segment uses the semicoherent templates
            self._rows = self._computed_rows = np.full(count, size.rows)
            self._padding_hz = np.full(count, self._semi_padding_hz)
            self._cached_rows, self._sky_changes = np.ones(count), np.full(count, size.sky_points)
            return
        self._padding_hz = np.diff(bounds[:, -1]).ravel() - self.band_hz
        self._rows = self._computed_rows = self._cached_rows = self._sky_changes = np.ones(count)
        if metrics.lattice.dimensions > 1:
            self._rows, self._computed_rows = visited_rows(
                semi, coherent, metrics.lattice, tiled, size, effort, random_origin=random_origin
            )
            self._cached_rows = 1 + self._rows * _cached_share(semi, coherent, tiled, metrics.sky)
        if metrics.sky:
            self._sky_changes = _sky_changes(coherent, self._computed_rows, size.sky_points)

    def load(self, band_hz: Array, timing: Timing) -> Load:
        """Return what the job would take, if its band had each of these widths."""
        data, step, width = self._data, self.frequency_step_hz, band_hz[:, None]
        semi_templates = self._semi_rows * (band_hz + self._semi_padding_hz) / step
        bins, data_hz = (width + self._padding_hz) / step, width + self._data_padding_hz
        segments, lengths_s = len(data.detectors), np.diff(data.elapsed_s).ravel()
        if timing.demodulates:
            row_s, sky_s = bins * data.sfts * timing.demod_bin, data.sfts * timing.demod_sky
            data_bytes = (8 * data_hz * data.sft_seconds * data.sfts).sum(axis=1)
        else:
            # The data become a time series, which is padded with zeros to give the frequency step.
            rate_hz, padded_s = (
                data_hz * (1 + 4 / (2 * KERNEL_BINS + 1)),
                np.ceil(lengths_s * step) / step,
            )
            fft = 2 ** np.ceil(np.log2(rate_hz * padded_s))
            samples = fft * lengths_s / padded_s
            row_s = data.detectors * (bins * timing.bin + samples * timing.spin + timing.ffts(fft))
            sky_s = data.detectors * samples * timing.barycentre
            series = 8 * data.detectors * (rate_hz * lengths_s + 2 * samples)
            data_bytes = series.sum(axis=1) + (24 * fft + 24 * samples + 32 * bins).max(axis=1)
        semi_s = semi_templates * ((segments - 1) * timing.add + timing.rank)
        return Load(
            semi_templates,
            (self._rows * bins).sum(axis=1),
            semi_s + self._semi_rows * segments * timing.look_up,
            (self._computed_rows * row_s + self._sky_changes * sky_s).sum(axis=1),
            PROGRAM_BYTES + data_bytes + (4 * bins * (self._cached_rows + 1)).sum(axis=1),
        )


def _covering_band_hz(ranges: Array, data: Data) -> Array:
    """Return the band that signals in (N, spins, 2) ranges reach at each segment's ends."""
    orders = np.arange(ranges.shape[1])
    powers = data.elapsed_s[..., None] ** orders / [math.factorial(order) for order in orders]
    terms = powers[..., None] * ranges[:, None]
    low, high = terms.min(axis=3).sum(axis=2).min(axis=1), terms.max(axis=3).sum(axis=2).max(axis=1)
    return high - low + DOPPLER_MARGIN * (high + low) + (2 * KERNEL_BINS + 1) / data.sft_seconds


def _cached_share(semi: Lattices, coherent: Lattices, box: Array, sky: int) -> Array:
    """Return the largest share of each segment's rows that is in the cache at once.

    A row stays from its first use, until the slowest coordinate has passed its bounding box.
    """
    if not sky:
        stay = 2 * coherent.half_box[:, 0] + semi.half_box[0, 0]
        return np.minimum(stay / (np.diff(box[0]) + 2 * semi.half_box[0, 0]), 1)
    # Weave measures that box once, at the north pole, along the semicoherent A.
    turn = semi.sky_axes @ coherent.sky_axes.swapaxes(1, 2)
    n_a, n_b, n_c = coherent.sky_axes[:, :, 2].T[..., None]
    corners = np.array([[0, 1, 1, -1, -1], [0, 1, -1, 1, -1]])[:, None]
    steps_a, steps_b = corners * coherent.half_box.T[:2, :, None]
    n = on_sphere(np.copysign(1 + n_a, n_c) + steps_a, n_b + steps_b) @ turn.swapaxes(1, 2)
    a = np.copysign(1 + n[..., 0], n[..., 2])
    stay = a.max(axis=1) - a[:, 0] + coherent.half_box[:, :2].mean(axis=1)
    stay += semi.half_box[0, 0] + semi.steps[0, 0]
    return np.minimum(stay / np.pi, 1)  # the discs have an area of 2 pi, and a height of 2


def _sky_changes(coherent: Lattices, rows: Array, semi_points: float) -> Array:
    """Return how often a segment's next row is at another sky point, and must be barycentred anew.

    Neighbouring sky points take turns. The two coefficients summarise replays of Weave's loop with
    3 to 90 rows a sky point, in which the share of such rows was within 0.15 of this.
    """
    area = 2 * np.pi * (1 + coherent.half_box[:, :2]).prod(axis=1)
    points = np.minimum(area / coherent.steps[:, :2].prod(axis=1), 2 * semi_points)
    return np.minimum(0.22 * rows + 2.3 * points, rows)
