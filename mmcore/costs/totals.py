"""The templates, time and memory of a whole Weave search, which is a sum over its jobs."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mmcore.arrays import Array
from mmcore.costs.counting.bounded_banks import TiledMetrics
from mmcore.costs.counting.coherent_rows import Effort
from mmcore.costs.jobs import Job, job_of
from mmcore.costs.ranges import Division, Ranges
from mmcore.costs.resources import Data, Load, load_of
from mmcore.costs.sft_bands import margin_hz
from mmcore.costs.timing import Timing
from mmcore.observation.segments import Setup

HOUR_S = 3600.0
MOST_FALSE_ALARM = 1e-3  # for a template. Above it, noise near a signal passes for the signal.
USUAL_TOPLIST = 1000
TOPLIST_ROOM = 3  # times the templates that are expected over the threshold
TOPLIST_ROW_BYTES = 250
REACH_ROOM = 1.25  # for the error of the banks' padding


class Sampling(NamedTuple):
    """How many bands and slices of f1dot to sample, and the effort to share among them."""

    bands: int
    slices: int
    rows: int
    visitors: int


# Good to about a fifth, a tenth, and 2%.
SKETCH, ROUGH, EXACT = Sampling(1, 1, 256, 32), Sampling(2, 2, 768, 48), Sampling(10, 3, 6144, 128)


class Sample(NamedTuple):
    """Some jobs, the largest among them, and the share of all that each stands for."""

    jobs: list[Job]
    weights: Array


@dataclass(frozen=True)
class Cost:
    """What a search with lalpulsar_Weave takes. Totals are over all jobs.

    Attributes
    ----------
    semi_templates, coh_templates
        Weave's NSEMITPL and NCOHTPL. The second is summed over the segments.
    frequency_step_hz
        The step that all banks share.
    core_hours, coh_core_hours
        The CPU time of the search itself, and the part of it that goes on the F-statistic.
    start_up_core_hours
        What the jobs take besides: starting, planning their FFTs and reading their SFTs.
    memory_bytes, job_hours
        The largest job's peak memory, and the longest one's time with its start-up.
    jobs, job_band_hz, f1dot_slices, sky_patches
        The number of jobs, the band of each, and into how many each band is cut in f1dot and sky.
    margin_hz
        How far beyond its band a job may need the SFTs to reach.
    toplist
        How many templates a job keeps.
    plans_ffts
        Whether the jobs take the time to plan their FFTs, as Weave does by default.
    """

    semi_templates: float
    coh_templates: float
    frequency_step_hz: float
    core_hours: float
    coh_core_hours: float
    memory_bytes: float
    job_hours: float
    jobs: int
    job_band_hz: float
    f1dot_slices: int
    sky_patches: int
    start_up_core_hours: float = 0.0
    margin_hz: float = 0.0
    toplist: int = USUAL_TOPLIST
    plans_ffts: bool = True

    @property
    def total_core_hours(self) -> float:
        return self.core_hours + self.start_up_core_hours

    @property
    def division(self) -> Division:
        cuts = self.f1dot_slices, self.sky_patches
        return Division(self.jobs // math.prod(cuts), *cuts)


class CostModel:
    """A setup's metrics and a search's ranges, from which any maxima are quickly costed.

    Attributes
    ----------
    passing
        For a plan's jobs, how many templates are expected over the threshold. Their toplists hold
        those, with each detector's own 2F, and they plan their FFTs only if that pays. With None,
        the jobs have Weave's defaults.
    """

    def __init__(
        self,
        setup: Setup,
        ranges: Ranges,
        *,
        all_sky: bool,
        lattice: str = "Ans",
        sft_seconds: float = 1800.0,
        timing: Timing | None = None,
        random_origin: bool = False,
        passing: float | None = None,
    ) -> None:
        ranges.check_tiles_the_sky(all_sky)
        self.ranges, self.timing, self._random_origin = ranges, timing or Timing(), random_origin
        self.passing, self._has_network = passing, len(setup.detectors) > 1
        self._metrics = TiledMetrics(setup, ranges.tiled, all_sky=all_sky, lattice=lattice)
        self.lattice, observed_s = self._metrics.lattice, setup.observed_s
        self._data = Data(
            setup.segments - setup.ref_time,
            (observed_s > 0).sum(axis=1),
            observed_s.sum(axis=1) / sft_seconds,
            sft_seconds,
        )

    def cost(
        self, semi_max: float, coh_max: float, division: Division, sampling: Sampling = EXACT
    ) -> Cost:
        """Return the cost of a search."""
        return self.summary(self.sample_jobs(semi_max, coh_max, division, sampling), division)

    def sky_points(self, semi_max: float) -> float:
        """Return the semicoherent sky points at the top of the band, without padding."""
        semi, _ = self._metrics.at(self.ranges.band_hz[1], semi_max, semi_max)
        return float(2 * np.pi / semi.steps[0, :2].prod()) if self._metrics.sky else 1.0

    def summary(self, sample: Sample, division: Division) -> Cost:
        """Return the cost that `sample_jobs` gives."""
        total = self.total(sample, np.array([division.bands]), division.f1dot_slices)
        return Cost(
            frequency_step_hz=sample.jobs[0].frequency_step_hz,
            jobs=division.jobs,
            job_band_hz=float(np.diff(self.ranges.band_hz)[0] / division.bands),
            f1dot_slices=division.f1dot_slices,
            sky_patches=division.sky_patches,
            margin_hz=self._margin_hz(sample),
            **{name: each.item() for name, each in total.items()},
        )

    def sample_jobs(
        self, semi_max: float, coh_max: float, division: Division, sampling: Sampling
    ) -> Sample:
        """Return the jobs at the nodes of a rule over bands and slices, and then the largest."""
        alike = self.ranges.braking_index is None  # then the slices hardly differ
        most_slices = 1 if alike else sampling.slices
        bands, band_weights = _nodes(
            division.bands, sampling.bands * sampling.slices // most_slices
        )
        slices, slice_weights = _nodes(division.f1dot_slices, most_slices)
        if len(bands) == len(slices) == 1:
            bands, slices = self._typical(division)
        places = [(band, part) for band in bands for part in slices]
        weights = np.outer(band_weights, slice_weights).ravel()
        # A small search has few rows, many on an edge, and those need more visitors.
        many = 4 if sampling == EXACT and len(places) < 4 else 1
        effort = Effort(min(sampling.rows // len(places), 4096), many * sampling.visitors)
        largest = division.bands - 1, slices[0] * alike
        if largest not in places:
            places, weights = [*places, largest], np.r_[weights, 0]
        jobs = [
            job_of(
                self._metrics,
                self._data.elapsed_s,
                box,
                (semi_max, coh_max),
                effort._replace(batch=index),
                sky_patches=division.sky_patches,
                random_origin=self._random_origin,
            )
            for index, box in enumerate(self.ranges.boxes(division, *np.transpose(places)))
        ]
        return Sample(jobs, weights)

    def total(self, sample: Sample, bands: Array, f1dot_slices: int) -> dict[str, Array]:
        """Return some of `Cost`'s fields from `sample_jobs`, for each number of `bands`."""
        widths_hz, patches = np.diff(self.ranges.band_hz) / bands, sample.jobs[0].sky_patches
        each = [load_of(job, self._data, self.timing, widths_hz) for job in sample.jobs]
        loads = Load(*np.stack(each, axis=1))  # each (jobs, W)

        def summed(values: Array) -> Array:
            return sample.weights @ values * bands * f1dot_slices

        plans_ffts, toplist = np.full(len(bands), True), np.full(len(bands), USUAL_TOPLIST)
        if self.passing is not None:
            plans_ffts = summed(loads.planning_s) <= summed(loads.guessing_s)
            chance = np.minimum(self.passing / summed(loads.semi_templates), MOST_FALSE_ALARM)
            most = chance * (loads.semi_templates * loads.busiest).max(axis=0)
            toplist = np.maximum(toplist, np.ceil(TOPLIST_ROOM * most).astype(int))
        coh_s = loads.coh_s + loads.guessing_s * ~plans_ffts
        semi_s = loads.semi_s + patches * self._recalculation_s(toplist)
        start_up_s = loads.reading_s + loads.planning_s * plans_ffts
        return {
            "semi_templates": summed(loads.semi_templates),
            "coh_templates": summed(loads.coh_templates),
            "core_hours": summed(semi_s + coh_s) / HOUR_S,
            "coh_core_hours": summed(coh_s) / HOUR_S,
            "start_up_core_hours": summed(start_up_s) / HOUR_S,
            "memory_bytes": loads.most_bytes.max(axis=0) + TOPLIST_ROW_BYTES * toplist,
            "job_hours": ((semi_s + start_up_s) / patches + coh_s * loads.busiest).max(axis=0)
            / HOUR_S,
            "toplist": toplist,
            "plans_ffts": plans_ffts,
        }

    def _typical(self, division: Division) -> tuple[Array, Array]:
        """Return the one band and slice that stand for all, where cost grows as f^2 and f1dot^2."""
        (low, high), bands, slices = self.ranges.band_hz, division.bands, division.f1dot_slices
        width = (high - low) / bands
        band = (math.sqrt((low**2 + low * high + high**2 - width**2 / 4) / 3) - low) / width - 0.5
        rate = math.sqrt((slices + 1) * (2 * slices + 1) / 6)  # the RMS of 1 to `slices`
        part = slices - rate if self.ranges.braking_index else (slices - 1) / 2
        return np.array([band * (bands > 1)]), np.array([part])

    def _recalculation_s(self, toplist: Array) -> Array | float:
        """Return what a plan's job takes over each detector's own 2F, if there are several."""
        if self.passing is None or not self._has_network:
            return 0.0
        each = self.timing.overheads
        return self._data.sfts.sum() * (each.reread_sft + toplist * each.recalculate)

    def _margin_hz(self, sample: Sample) -> float:
        padding_hz = REACH_ROOM * max(job.reach_hz for job in sample.jobs)
        return (
            margin_hz(self.ranges.whole, self._data.elapsed_s, self._data.sft_seconds) + padding_hz
        )


def _nodes(count: int, most: int) -> tuple[Array, Array]:
    """Return indices, perhaps fractional, and weights that average over 0 to count - 1."""
    if count <= most:
        return np.arange(count, dtype=float), np.full(count, 1 / count)
    # Gauss's rule for a sum, from the recurrence of the discrete Chebyshev polynomials.
    k = np.arange(1, most)
    coupling = k / 2 * np.sqrt((count**2 - k**2.0) / (4 * k**2 - 1))
    nodes, vectors = np.linalg.eigh(np.diag(coupling, 1) + np.diag(coupling, -1))
    return nodes + (count - 1) / 2, vectors[0] ** 2
