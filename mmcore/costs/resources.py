"""The time and memory that a Weave job takes.

Arrays run over W widths of the job's band, P sampled sky patches and N segments.
"""

from typing import NamedTuple

import numpy as np

from mmcore.arrays import Array
from mmcore.costs.jobs import Job
from mmcore.costs.sft_bands import SPARE_BINS, fft_samples, padded_length_s, series_rate_hz
from mmcore.costs.timing import Timing

PROGRAM_BYTES = 20e6


class Data(NamedTuple):
    """What a job needs to know of N segments."""

    elapsed_s: Array  # (N, 2), from the reference time to the start and the end
    detectors: Array  # (N,), how many observed
    sfts: Array  # (N,), over all detectors
    sft_seconds: float


class Load(NamedTuple):
    """What a box of the ranges takes over all its sky patches. Each is (W,)."""

    semi_templates: Array
    coh_templates: Array
    semi_s: Array
    coh_s: Array
    reading_s: Array  # starting the program, laying out the banks and reading the SFTs
    planning_s: Array  # of the FFTs
    guessing_s: Array  # what the FFTs take longer without that
    busiest: Array  # the largest share of the coherent work that one patch has
    most_bytes: Array  # in one patch


class _Method(NamedTuple):
    """What a way to compute the F-statistic takes."""

    row_s: Array  # (W, P, N), for a row
    guessing_s: Array  # (W, P, N), more for a row if the FFTs' plans are guessed
    sky_s: Array  # (W, P, N), for a new sky point
    planning_s: Array  # (W, P)
    data_bytes: Array  # (W, P)


def load_of(job: Job, data: Data, timing: Timing, band_hz: Array) -> Load:
    """Return what a job would take, if its band had each of these widths."""
    step, segments, widths = job.frequency_step_hz, len(job.rows), band_hz[:, None, None]
    bins, covered_hz = (job.row_padding_hz + widths) / step, job.data_padding_hz + widths
    method = _demodulation if timing.demodulates else _resampling
    takes = method(data, timing, bins, covered_hz, step)

    def over_patches(each: Array) -> Array:
        return (each * job.shares).sum(axis=2).mean(axis=1)

    semi_templates = job.semi_rows * (band_hz + job.semi_padding_hz) / step
    summing_s = semi_templates * ((segments - 1) * timing.add + timing.rank)
    coh_s = ((job.computed_rows * takes.row_s + job.sky_changes * takes.sky_s) * job.shares).sum(2)
    cache_bytes = (4 * bins * (job.cached_rows + 1)).sum(axis=2)
    return Load(
        semi_templates=semi_templates,
        coh_templates=over_patches(job.rows * bins),
        semi_s=summing_s + job.semi_rows * segments * timing.look_up,
        coh_s=coh_s.mean(axis=1),
        reading_s=_reading_s(job, data, timing, covered_hz),
        planning_s=job.sky_patches * takes.planning_s.mean(axis=1),
        guessing_s=over_patches(job.computed_rows * takes.guessing_s),
        busiest=coh_s.max(axis=1) / coh_s.mean(axis=1) / job.sky_patches,
        most_bytes=PROGRAM_BYTES + (takes.data_bytes + cache_bytes).max(axis=1),
    )


def _reading_s(job: Job, data: Data, timing: Timing, covered_hz: Array) -> Array:
    each = timing.overheads
    bins = covered_hz.mean(axis=1) * data.sft_seconds + 2 * SPARE_BINS
    patch_s = each.program + (each.read_sft + bins * each.read_bin) @ data.sfts
    return job.sky_patches * patch_s + job.semi_rows * len(job.rows) * each.tile


def _resampling(
    data: Data, timing: Timing, bins: Array, covered_hz: Array, step_hz: float
) -> _Method:
    """The SFTs become a time series, which is padded with zeros to give the frequency step."""
    lengths_s = np.diff(data.elapsed_s).ravel()
    rate_hz = series_rate_hz(covered_hz, data.sft_seconds)
    padded_s = padded_length_s(lengths_s + data.sft_seconds, step_hz)  # the last SFT may jut out
    fft = fft_samples(rate_hz, padded_s)
    samples, fft_s = fft * lengths_s / padded_s, timing.ffts(fft)
    observing = data.sfts * data.sft_seconds / lengths_s  # detectors: gaps are not barycentred

    shortest, longest = fft.min(axis=2), fft.max(axis=2)
    series = 8 * data.detectors * (rate_hz * lengths_s + 2 * samples)
    workspace = 24 * fft + 24 * samples + 32 * bins
    return _Method(
        row_s=data.detectors * (bins * timing.bin + samples * timing.spin + fft_s),
        guessing_s=data.detectors * fft_s * timing.guessing(fft),
        sky_s=observing * samples * timing.barycentre,
        planning_s=timing.planning(longest) + timing.planning(shortest) * (shortest < longest),
        data_bytes=series.sum(axis=2) + workspace.max(axis=2),
    )


def _demodulation(
    data: Data, timing: Timing, bins: Array, covered_hz: Array, _step_hz: float
) -> _Method:
    """This works on the SFTs themselves, and has no FFTs."""
    data_bytes = 8 * (covered_hz * data.sft_seconds + 2 * SPARE_BINS) @ data.sfts
    return _Method(
        row_s=bins * data.sfts * timing.demod_bin,
        guessing_s=0 * bins,
        sky_s=np.broadcast_to(data.sfts * timing.demod_sky, bins.shape),
        planning_s=0 * data_bytes,
        data_bytes=data_bytes,
    )
