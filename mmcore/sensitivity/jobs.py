"""One run of lalpulsar_Weave: its templates, and the time and memory that they take."""

import math
from typing import NamedTuple

import numpy as np

from mmcore.arrays import Array
from mmcore.sensitivity.bounded import Lattices, TiledMetrics, on_sphere
from mmcore.sensitivity.counts import coherent_bounds, physical_bounds, semi_bank
from mmcore.sensitivity.patches import Patches, PatchShapes, patches_of, shapes_of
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
    """What a box of the ranges takes over all its sky patches, and at most in one of them.

    Each is an array over the widths of its band.
    """

    semi_templates: Array
    coh_templates: Array
    semi_seconds: Array
    coh_seconds: Array
    most_seconds: Array
    most_bytes: Array


class Job:
    """The rows of the banks over one box of the ranges, in all sky patches together.

    The rows hardly depend on the width of the band, so `load_for` takes any.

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
        sky_patches: int,
        random_origin: bool,
    ) -> None:
        self._data, self._patches, count = data, sky_patches, len(data.detectors)
        (semi, coherent), tiled = metrics.at(box[0, 1], *maxima), box[metrics.spins]
        size = semi_bank(semi, tiled, effort.rows, random_origin=random_origin)
        self.frequency_step_hz, self._semi_rows = float(semi.steps[0, -1]), size.rows
        self._semi_padding_hz, band_hz = 2 * size.padding[-1], np.ptp(box[0])

        bounds = coherent_bounds(semi, coherent, tiled, size)
        if count > 1:
            physical = physical_bounds(coherent, bounds, exact=not random_origin)
        else:
            physical = tiled + np.multiply.outer(
                size.padding + semi.steps[:, metrics.sky :], [-1, 1]
            )
        patches = patches_of(sky_patches, semi) if sky_patches > 1 else None
        shapes = _shapes(semi, coherent, tiled, patches)
        self._busiest = shapes.rows.mean(axis=1).max() / sky_patches
        # The bounds above are for the whole sky. From here, arrays run over some of the patches.
        whole_sky = 2 * np.linalg.norm(coherent.sky_offsets, axis=2)
        narrowing = whole_sky - shapes.shifts
        padding_hz = np.ptp(bounds[:, -1], axis=1) - narrowing[..., -1] - band_hz
        inwards = (narrowing + whole_sky - shapes.box_shifts) * (count > 1) / 2
        loaded = np.tile(box, (*padding_hz.shape, 1, 1))
        loaded[:, :, metrics.spins] = physical + np.multiply.outer(inwards, [1, -1])

        self._rows = self._computed_rows = np.full(count, size.rows)
        self._sky_changes, cached = np.full(count, size.sky_points), np.ones(padding_hz.shape)
        if not maxima[1] or count == 1:  # every segment uses the semicoherent templates
            padding_hz[:] = self._semi_padding_hz
        elif metrics.lattice.dimensions > 1:
            self._rows, self._computed_rows = visited_rows(
                semi,
                coherent,
                metrics.lattice,
                tiled,
                size,
                effort,
                patches,
                random_origin=random_origin,
            )
            share = np.minimum(_stay(semi, coherent, metrics.sky) / shapes.widths, 1)
            cached += self._rows * shapes.rows / sky_patches * share
            if metrics.sky:
                points = np.minimum(shapes.points.mean(axis=0) * sky_patches, 2 * size.sky_points)
                self._sky_changes = _sky_changes(self._computed_rows, points)
        largest = (cached * (band_hz + padding_hz)).sum(axis=1).argmax()
        self._cached_rows = cached[largest]
        # (2, 2, N): of a row and of the data, in the mean patch and in the largest.
        paddings = np.array([padding_hz, _covering_band_hz(loaded, data) - band_hz])
        mean = (paddings * shapes.rows).mean(axis=1)
        self._paddings_hz = np.stack([mean, paddings[:, largest]][: min(sky_patches, 2)], axis=1)

    def load_for(self, band_hz: Array, timing: Timing) -> Load:
        """Return what the box would take, if its band had each of these widths."""
        step, segments = self.frequency_step_hz, len(self._rows)
        row_hz, data_hz = self._paddings_hz[:, :, None] + band_hz[:, None]
        bins, method = row_hz / step, _demodulation if timing.demodulates else _resampling
        row_s, sky_s, data_bytes = method(self._data, timing, bins, data_hz, step)
        coh_s = (self._computed_rows * row_s[0] + self._sky_changes * sky_s[0]).sum(axis=1)
        semi_templates = self._semi_rows * (band_hz + self._semi_padding_hz) / step
        semi_s = semi_templates * ((segments - 1) * timing.add + timing.rank)
        semi_s += self._semi_rows * segments * timing.look_up
        return Load(
            semi_templates,
            (self._rows * bins[0]).sum(axis=1),
            semi_s,
            coh_s,
            semi_s / self._patches + coh_s * self._busiest,
            PROGRAM_BYTES + data_bytes[-1] + (4 * bins[-1] * (self._cached_rows + 1)).sum(axis=1),
        )


def _resampling(
    data: Data, timing: Timing, bins: Array, data_hz: Array, step_hz: float
) -> tuple[Array, Array, Array]:
    """Return the seconds for a row and for a new sky point, (..., N), and the bytes of data.

    The SFTs become a time series, which is padded with zeros to give the frequency step.
    """
    lengths_s = np.diff(data.elapsed_s).ravel()
    padded_s = np.ceil(lengths_s * step_hz) / step_hz
    rate_hz = data_hz * (1 + 4 / (2 * KERNEL_BINS + 1))
    fft = np.exp2(np.ceil(np.log2(rate_hz * padded_s)))
    samples = fft * lengths_s / padded_s
    row_s = data.detectors * (bins * timing.bin + samples * timing.spin + timing.ffts(fft))
    series = 8 * data.detectors * (rate_hz * lengths_s + 2 * samples)
    workspace = 24 * fft + 24 * samples + 32 * bins
    return row_s, data.detectors * samples * timing.barycentre, series.sum(-1) + workspace.max(-1)


def _demodulation(
    data: Data, timing: Timing, bins: Array, data_hz: Array, _step_hz: float
) -> tuple[Array, Array, Array]:
    """Return the same for the method that works on the SFTs themselves."""
    sky_s = np.broadcast_to(data.sfts * timing.demod_sky, bins.shape)
    data_bytes = (8 * data_hz * data.sft_seconds * data.sfts).sum(axis=-1)
    return bins * data.sfts * timing.demod_bin, sky_s, data_bytes


def _shapes(semi: Lattices, coherent: Lattices, box: Array, patches: Patches | None) -> PatchShapes:
    """Return the patches' shapes, or else that of the whole sky or of a single point."""
    if patches:
        return shapes_of(patches, semi, coherent)
    shifts = 2 * np.linalg.norm(coherent.sky_offsets, axis=2)[None]
    ones = np.ones(shifts.shape[:2])
    if not shifts.any():  # without the sky, f1dot is the slowest coordinate
        return PatchShapes(ones, (np.ptp(box[0]) + 2 * semi.half_box[0, 0]) * ones, shifts, shifts)
    # The discs have an area of 2 pi, and a height of 2.
    area = 2 * np.pi * (1 + coherent.half_box[:, :2]).prod(axis=1)
    points = area / coherent.steps[:, :2].prod(axis=1)
    return PatchShapes(points * ones, np.pi * ones, shifts, shifts)


def _covering_band_hz(ranges: Array, data: Data) -> Array:
    """Return the band that signals in (P, N, spins, 2) ranges reach at each segment's ends."""
    orders = np.arange(ranges.shape[2])
    powers = data.elapsed_s[..., None] ** orders / [math.factorial(order) for order in orders]
    first, second = (powers * ranges[:, :, None, :, end] for end in (0, 1))
    low = np.minimum(first, second).sum(axis=3).min(axis=2)
    high = np.maximum(first, second).sum(axis=3).max(axis=2)
    return high - low + DOPPLER_MARGIN * (high + low) + (2 * KERNEL_BINS + 1) / data.sft_seconds


def _stay(semi: Lattices, coherent: Lattices, sky: int) -> Array:
    """Return how far the slowest coordinate moves while a row is in each segment's cache.

    A row stays from its first use, until that coordinate has passed its bounding box.
    """
    if not sky:
        return 2 * coherent.half_box[:, 0] + semi.half_box[0, 0]
    # Weave measures that box once, at the north pole, along the semicoherent A.
    turn = semi.sky_axes @ coherent.sky_axes.swapaxes(1, 2)
    n_a, n_b, n_c = coherent.sky_axes[:, :, 2].T[..., None]
    corners = np.array([[0, 1, 1, -1, -1], [0, 1, -1, 1, -1]])[:, None]
    steps_a, steps_b = corners * coherent.half_box.T[:2, :, None]
    n = on_sphere(np.copysign(1 + n_a, n_c) + steps_a, n_b + steps_b) @ turn.swapaxes(1, 2)
    a = np.copysign(1 + n[..., 0], n[..., 2])
    stay = a.max(axis=1) - a[:, 0] + coherent.half_box[:, :2].mean(axis=1)
    return stay + semi.half_box[0, 0] + semi.steps[0, 0]


def _sky_changes(rows: Array, points: Array) -> Array:
    """Return how often a segment's next row is at another sky point, and must be barycentred anew.

    Neighbouring sky points take turns. The two coefficients summarise replays of Weave's loop with
    3 to 90 rows a sky point, in which the share of such rows was within 0.15 of this. A point on
    a border counts once in each of its patches.
    """
    return np.minimum(0.22 * rows + 2.3 * points, rows)
