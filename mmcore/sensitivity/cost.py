"""The templates, time and memory of a whole Weave search, which is a sum over its jobs."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mmcore.arrays import Array
from mmcore.observation.segments import Setup
from mmcore.sensitivity.bounded import TiledMetrics, even_samples
from mmcore.sensitivity.jobs import Data, Job, Load
from mmcore.sensitivity.ranges import Division, Ranges
from mmcore.sensitivity.timing import Timing
from mmcore.sensitivity.visits import Effort

HOUR_S = 3600.0


class Sampling(NamedTuple):
    """How many of a search's jobs to sample, and the effort to share among them."""

    jobs: int
    rows: int
    visitors: int


# Good to about a fifth, a tenth, and 2%.
SKETCH, ROUGH, EXACT = Sampling(1, 256, 32), Sampling(4, 768, 48), Sampling(32, 6144, 128)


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
        The CPU time of the search, and the part of it that goes on the F-statistic. Starting the
        jobs and reading their SFTs are not counted.
    memory_bytes, job_hours
        The largest job's peak memory, and the longest one's time.
    jobs, job_band_hz, f1dot_slices, sky_patches
        The number of jobs, the band of each, and into how many each band is cut in f1dot and sky.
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

    @property
    def division(self) -> Division:
        cuts = self.f1dot_slices, self.sky_patches
        return Division(self.jobs // math.prod(cuts), *cuts)


class CostModel:
    """A setup's metrics and a search's ranges, from which any maxima are quickly costed."""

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
    ) -> None:
        ranges.check_tiles_the_sky(all_sky)
        self.ranges, self.timing, self._random_origin = ranges, timing or Timing(), random_origin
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

    def summary(self, jobs: list[Job], division: Division) -> Cost:
        """Return the cost that `sample_jobs` gives."""
        total = self.total(jobs, np.array([division.bands]), division.f1dot_slices)
        return Cost(
            semi_templates=total["semi_templates"].item(),
            coh_templates=total["coh_templates"].item(),
            frequency_step_hz=jobs[0].frequency_step_hz,
            core_hours=total["core_hours"].item(),
            coh_core_hours=total["coh_core_hours"].item(),
            memory_bytes=total["memory_bytes"].item(),
            job_hours=total["job_hours"].item(),
            jobs=division.jobs,
            job_band_hz=float(np.diff(self.ranges.band_hz)[0] / division.bands),
            f1dot_slices=division.f1dot_slices,
            sky_patches=division.sky_patches,
        )

    def sample_jobs(
        self, semi_max: float, coh_max: float, division: Division, sampling: Sampling
    ) -> list[Job]:
        """Return jobs that are evenly spread over the search, and then one of its top band."""
        boxes = division.bands * division.f1dot_slices
        count = min(boxes, sampling.jobs)
        spread = even_samples(count, 2)
        bands, slices = np.divmod((spread[0] * boxes).astype(int), division.f1dot_slices)
        if division.bands > count:
            slices = (spread[1] * division.f1dot_slices).astype(int)
        # A small search has few rows, many on an edge, and those need more visitors.
        many = 4 if sampling == EXACT and count < 4 else 1
        effort = Effort(min(sampling.rows // count, 4096), many * sampling.visitors)

        def job(index: int, box: Array) -> Job:
            arguments = (
                self._metrics,
                self._data,
                box,
                (semi_max, coh_max),
                effort._replace(batch=index),
            )
            return Job(
                *arguments, sky_patches=division.sky_patches, random_origin=self._random_origin
            )

        jobs = [job(*each) for each in enumerate(self.ranges.boxes(division, bands, slices))]
        if bands[-1] == division.bands - 1:
            return [*jobs, jobs[-1]]
        return [*jobs, job(0, self.ranges.boxes(division, np.array([division.bands - 1]))[0])]

    def total(self, jobs: list[Job], bands: Array, f1dot_slices: int) -> dict[str, Array]:
        """Return some of `Cost`'s fields from `sample_jobs`, for each number of `bands`."""
        widths_hz = np.diff(self.ranges.band_hz) / bands
        loads = Load(*np.stack([job.load_for(widths_hz, self.timing) for job in jobs], axis=1))
        sums = Load(*(each[:-1].mean(axis=0) * bands * f1dot_slices for each in loads))
        return {
            "semi_templates": sums.semi_templates,
            "coh_templates": sums.coh_templates,
            "core_hours": (sums.semi_seconds + sums.coh_seconds) / HOUR_S,
            "coh_core_hours": sums.coh_seconds / HOUR_S,
            "memory_bytes": loads.most_bytes.max(axis=0),
            "job_hours": loads.most_seconds.max(axis=0) / HOUR_S,
        }
