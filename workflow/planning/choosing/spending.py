"""The maxima that spend a budget, and the division into jobs that makes it go furthest."""

import functools
import math
from typing import NamedTuple

import numpy as np

from mmcore.costs.ranges import MAX_PATCHES, Division
from mmcore.costs.totals import EXACT, HOUR_S, ROUGH, SKETCH, Cost, CostModel, Sample

LEAST_MAX = 0.01
MOST_SEMI_MAX, MOST_COH_MAX = 300.0, 8.0
OVER_BUDGET = "over the budget"
MAX_JOBS = 1_000_000
HOPELESS = 30  # times the budget, which no division into jobs would save
JOB_BANDS_HZ = np.geomspace(0.002, 1, 73)
CUT_MOVES = [(2, 1), (0.5, 1), (4, 1), (1, 4), (1, 2), (1, 0.5), (0.5, 2)]
LEAST_PATCH_POINTS = 30
QUEUE_S = (
    20.0  # what a batch system spends on a job. It keeps jobs from being tiny, and is not charged.
)
SLACK = 1.02  # for the difference between two samples of the jobs
MEMORY_MARGIN = 1.15  # for the error of the model
EASY_BYTES = (
    2e9  # without a limit, each doubling of a job's memory beyond this is worth 1% of the cost
)
AIMED_HOURS = 10.0  # without a limit. Some pools stop a job at twice that.


class Limits(NamedTuple):
    """What a search may take in all, and in one job."""

    core_hours: float
    memory_bytes: float | None = None
    job_hours: float | None = None


class Purchase(NamedTuple):
    """A search's maxima and jobs. If they break the limits, `fault` says how."""

    semi_max: float
    coh_max: float
    cost: Cost
    fault: str


def spend(
    model: CostModel,
    ratio: float,
    limits: Limits,
    least_max: float = LEAST_MAX,
    *,
    exact: bool = False,
    near: tuple[float, Division] | None = None,
) -> Purchase:
    """Return the finest banks within the limits and from `least_max` up, or else the coarsest.

    `ratio` is the semicoherent maximum over the coherent one, or zero for no interpolation.
    `near` is the maximum and the jobs of a like search, which saves most of the work.
    """
    buyer = _Buyer(model, ratio, limits, least_max)
    if near is None:
        unlimited = _Buyer(model, ratio, Limits(limits.core_hours, None, math.inf), least_max)
        purchase = unlimited.solve(tolerance=0.5, rounds=3)
        if purchase.cost.total_core_hours > HOPELESS * limits.core_hours:
            return purchase
        buyer.semi_max = purchase.semi_max
    else:
        buyer.start_from(*near)
        if exact:
            return buyer.solve(tolerance=0.01, rounds=6, exact=True)
        buyer.solve(tolerance=0.5, rounds=2, recut=False)
    buyer.choose_cuts()
    purchase = buyer.solve(tolerance=0.04, rounds=6)
    for _ in range(4):  # the best cuts depend on the maxima, and those on the cuts
        # Money that is left may be for want of other cuts, beyond a step in the cost.
        left = purchase.cost.total_core_hours < 0.9 * limits.core_hours and not purchase.fault
        buyer.start_from(purchase.semi_max * (0.9 if left else 1), purchase.cost.division)
        if not buyer.choose_cuts():
            break
        again = buyer.solve(tolerance=0.04, rounds=6)
        if again.fault or (again.semi_max >= purchase.semi_max and not purchase.fault):
            break
        purchase = again
    buyer.start_from(purchase.semi_max, purchase.cost.division)
    return buyer.solve(tolerance=0.01, rounds=6, exact=True) if exact else purchase


def cheapest_jobs(
    model: CostModel, semi_max: float, coh_max: float, limits: Limits, *, exact: bool = False
) -> Purchase:
    """Return the cost of given maxima, in the best division into jobs."""
    buyer = _Buyer(model, coh_max and semi_max / coh_max, limits, LEAST_MAX)
    buyer.semi_max = semi_max
    buyer.choose_cuts()
    return buyer.price(exact=exact)


class _Buyer:
    def __init__(self, model: CostModel, ratio: float, limits: Limits, least_max: float) -> None:
        self._model, self._ratio, self._limits = model, ratio, limits
        scale = ratio or 1
        most = min(MOST_SEMI_MAX, MOST_COH_MAX * scale)
        self._bounds = min(max(LEAST_MAX * scale, least_max), most), most
        self.semi_max = _rounded(np.clip(0.5 * scale, *self._bounds))
        self._division = model.ranges.divided(0.1)
        width_hz = np.diff(model.ranges.band_hz)
        self._bands = np.unique(np.ceil(width_hz / JOB_BANDS_HZ - 1e-6).astype(int))

    def start_from(self, semi_max: float, division: Division) -> None:
        self.semi_max = _rounded(np.clip(semi_max, *self._bounds))
        self._division = division

    def solve(
        self, *, tolerance: float, rounds: int, exact: bool = False, recut: bool = True
    ) -> Purchase:
        """Close in on the limits from within. The cost is nearly a power of the maxima."""
        tried, power = [self.price(exact=exact, recut=recut)], self._model.lattice.dimensions / 2
        while True:
            within = [each for each in tried if not each.fault]
            best = min(within, key=lambda each: each.semi_max) if within else tried[-1]
            too_fine = [x.semi_max for x in tried if x.fault and x.semi_max < best.semi_max]
            if len(tried) >= rounds * (1 if within else 2) or (
                within and best.cost.total_core_hours >= (1 - tolerance) * self._limits.core_hours
            ):
                break
            if len(tried) > 1:
                rise = math.log(self._strain(tried[-2]) / self._strain(tried[-1]))
                slope = rise / math.log(tried[-1].semi_max / tried[-2].semi_max)
                power = (power + min(max(slope, 0.3), 4)) / 2
            # Without anything within the limits yet, aim ever lower: the cost is not smooth.
            aim = math.exp(-tolerance / 2 * (1 if within else 1.5 ** (len(tried) - 1)))
            wanted = self.semi_max * (self._strain(tried[-1]) / max(aim, 0.5)) ** (1 / power)
            if within and too_fine and not max(too_fine) < wanted < best.semi_max:
                wanted = math.sqrt(max(too_fine) * best.semi_max)
            self.semi_max = _rounded(np.clip(wanted, *self._bounds))
            if self.semi_max in [each.semi_max for each in tried]:
                break
            tried.append(self.price(exact=exact, recut=recut))
        self.semi_max, self._division = best.semi_max, best.cost.division
        return best

    def _strain(self, purchase: Purchase) -> float:
        """Return the share of the budget that is spent, or how far a job's limit is broken."""
        cost, limits = purchase.cost, self._limits
        memory = cost.memory_bytes * MEMORY_MARGIN / (limits.memory_bytes or math.inf)
        broken = [x for x in (memory, cost.job_hours / (limits.job_hours or math.inf)) if x > 1]
        return max([cost.total_core_hours / limits.core_hours, *broken])

    def choose_cuts(self) -> bool:
        """Halve or double the slices and sky patches while that helps. Say if it helped much."""

        @functools.cache
        def score(slices: int, patches: int) -> tuple[tuple[float, float], int]:
            division = Division(self._division.bands, slices, patches)
            jobs = self._model.sample_jobs(*self._maxima, division, SKETCH)
            return self._best_bands(jobs, division)

        most = MAX_JOBS if 1 in self._model.ranges.tiled else 1, self._most_patches()
        patches = min(self._division.sky_patches, 2 ** int(math.log2(most[1])))
        best: tuple[int, ...] = self._division.f1dot_slices, patches

        def moved(cuts: tuple[int, ...], by: tuple[float, float]) -> tuple[int, ...]:
            near = int(cuts[0] * by[0]), int(cuts[1] * by[1])
            allowed = 1 <= near[0] <= most[0] and 1 <= near[1] <= most[1]
            return near if allowed and math.prod(near) * self._bands[0] <= MAX_JOBS else cuts

        while True:
            move = min(CUT_MOVES, key=lambda by: score(*moved(best, by)))
            if score(*moved(best, move)) >= score(*best):
                break
            while score(*moved(best, move)) < score(*best):
                best = moved(best, move)
        (_, before), (_, after) = score(*self._division[1:])[0], score(*best)[0]
        self._division = Division(score(*best)[1], *best)
        return after < 0.95 * before

    def price(self, *, exact: bool, recut: bool = True) -> Purchase:
        """Cost the present maxima, with the best number of bands."""
        jobs, before = self._sample(exact=exact), self._division
        (excess, _), bands = self._best_bands(jobs, before)
        if recut and (excess > 1 or self._too_long(jobs, before._replace(bands=bands))):
            self.choose_cuts()
            jobs, before = self._sample(exact=exact), self._division
            bands = self._best_bands(jobs, before)[1]
        self._division = before._replace(bands=bands)
        if exact and self._division != before:
            jobs = self._sample(exact=True)
        cost = self._model.summary(jobs, self._division)
        return Purchase(*self._maxima, cost, _fault(cost, self._limits))

    @property
    def _maxima(self) -> tuple[float, float]:
        return self.semi_max, self._ratio and _rounded(self.semi_max / self._ratio)

    def _sample(self, *, exact: bool) -> Sample:
        return self._model.sample_jobs(*self._maxima, self._division, EXACT if exact else ROUGH)

    def _too_long(self, jobs: Sample, division: Division) -> bool:
        return (
            not self._limits.job_hours
            and self._model.summary(jobs, division).job_hours > AIMED_HOURS
        )

    def _most_patches(self) -> float:
        """Patches with only a few semicoherent sky points would be counted badly."""
        return min(max(self._model.sky_points(self.semi_max) / LEAST_PATCH_POINTS, 1), MAX_PATCHES)

    def _best_bands(self, jobs: Sample, cuts: Division) -> tuple[tuple[float, float], int]:
        """Return how far the best number of bands breaks the limits, what it costs, and itself."""
        parts, limits = cuts.f1dot_slices * cuts.sky_patches, self._limits
        bands = self._bands[: max(np.searchsorted(self._bands, MAX_JOBS // parts, "right"), 1)]
        total = self._model.total(jobs, bands, cuts.f1dot_slices)
        hours = (
            total["core_hours"] + total["start_up_core_hours"] + bands * parts * QUEUE_S / HOUR_S
        )
        memory, length = total["memory_bytes"] * MEMORY_MARGIN * SLACK, total["job_hours"] * SLACK
        excess = np.maximum(memory / (limits.memory_bytes or math.inf), 1)
        excess = np.maximum(length / (limits.job_hours or math.inf), excess)
        if not limits.memory_bytes:
            hours *= 1 + 0.01 * np.log2(1 + memory / EASY_BYTES)
        if (
            not limits.job_hours
        ):  # it is worth half the cost again to keep the aim, and more if far off
            hours *= np.where(length > AIMED_HOURS, 1.5 * np.sqrt(length / AIMED_HOURS), 1)
        best = np.lexsort([hours, excess])[0]
        return (excess[best], hours[best]), int(bands[best])


def _fault(cost: Cost, limits: Limits) -> str:
    if limits.memory_bytes and cost.memory_bytes * MEMORY_MARGIN > limits.memory_bytes:
        return f"too much memory: {cost.memory_bytes * MEMORY_MARGIN / 1e9:.3g} GB a job"
    if limits.job_hours and cost.job_hours > limits.job_hours:
        return f"too long a job: {cost.job_hours:.3g} hours"
    if cost.total_core_hours > limits.core_hours:
        return f"{OVER_BUDGET}: {cost.total_core_hours:.3g} core-hours"
    return ""


def _rounded(value: float) -> float:
    return float(f"{value:.4g}")
