"""The templates, time and memory of a whole Weave search, which is a sum over its jobs."""

from dataclasses import dataclass

import numpy as np

from mmcore.arrays import Array
from mmcore.observation.segments import Setup
from mmcore.sensitivity.bounded import TiledMetrics, even_samples
from mmcore.sensitivity.jobs import Data, Job, Load
from mmcore.sensitivity.ranges import Division, Ranges
from mmcore.sensitivity.timing import Timing
from mmcore.sensitivity.visits import Effort

HOUR_S = 3600.0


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
    jobs, job_band_hz, f1dot_slices
        The number of jobs, the band of each, and the number into which each band is cut in f1dot.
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
        self, semi_max: float, coh_max: float, division: Division, *, rough: bool = False
    ) -> Cost:
        """Return the cost of a search. A `rough` one is good to about a tenth, and far quicker."""
        return self.summary(self.sample_jobs(semi_max, coh_max, division, rough=rough), division)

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
        )

    def sample_jobs(
        self, semi_max: float, coh_max: float, division: Division, *, rough: bool
    ) -> list[Job]:
        """Return jobs that are evenly spread over the search, and then one of its top band."""
        count = min(division.jobs, 4 if rough else 24 if self._metrics.sky else 48)
        spread = even_samples(count, 2)
        bands, slices = np.divmod((spread[0] * division.jobs).astype(int), division.f1dot_slices)
        if division.bands > count:
            slices = (spread[1] * division.f1dot_slices).astype(int)
        effort = (
            Effort(192, 48) if rough else Effort(max(4096 // count, 256), 512 if count < 4 else 128)
        )

        def job(box: Array) -> Job:
            arguments = self._metrics, self._data, box, (semi_max, coh_max), effort
            return Job(*arguments, random_origin=self._random_origin)

        jobs = list(map(job, self.ranges.boxes(division, bands, slices)))
        if bands[-1] == division.bands - 1:
            return [*jobs, jobs[-1]]
        return [*jobs, job(self.ranges.boxes(division, np.array([division.bands - 1]))[0])]

    def total(self, jobs: list[Job], bands: Array, f1dot_slices: int) -> dict[str, Array]:
        """Return some of `Cost`'s fields from `sample_jobs`, for each number of `bands`."""
        widths_hz = np.diff(self.ranges.band_hz) / bands
        loads = Load(*np.array([job.load(widths_hz, self.timing) for job in jobs]).swapaxes(0, 1))
        sums = Load(*(each[:-1].mean(axis=0) * bands * f1dot_slices for each in loads))
        return {
            "semi_templates": sums.semi_templates,
            "coh_templates": sums.coh_templates,
            "core_hours": (sums.semi_seconds + sums.coh_seconds) / HOUR_S,
            "coh_core_hours": sums.coh_seconds / HOUR_S,
            "memory_bytes": loads.memory_bytes.max(axis=0),
            "job_hours": (loads.semi_seconds + loads.coh_seconds).max(axis=0) / HOUR_S,
        }
