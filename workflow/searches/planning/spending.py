"""The maxima that spend a budget, and the division into jobs that makes it go furthest."""

import functools
import math
from typing import NamedTuple

import numpy as np

from mmcore.sensitivity.cost import EXACT, HOUR_S, ROUGH, SKETCH, Cost, CostModel
from mmcore.sensitivity.jobs import Job
from mmcore.sensitivity.ranges import MAX_PATCHES, Division

LEAST_MAX = 0.01
MOST_SEMI_MAX, MOST_COH_MAX = 300.0, 8.0
MAX_JOBS = 1_000_000
HOPELESS = 30  # times the budget, which no division into jobs would save
JOB_BANDS_HZ = np.geomspace(0.002, 1, 73)
CUT_MOVES = [(2, 1), (0.5, 1), (4, 1), (1, 4), (1, 2), (1, 0.5), (0.5, 2)]
LEAST_PATCH_POINTS = 30
START_UP_S = 20.0  # of a job. It only keeps jobs from being tiny, and is not charged.
MEMORY_MARGIN = 1.15  # for the error of the model
# Without limits, each doubling of a job's size beyond these is worth 1% of the cost.
EASY_BYTES, EASY_HOURS = 2e9, 24.0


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


def spend(model: CostModel, ratio: float, limits: Limits, *, exact: bool = False) -> Purchase:
    """Return the finest banks within the limits, or else the coarsest that are worth trying.

    `ratio` is the semicoherent maximum over the coherent one, or zero for no interpolation.
    """
    unlimited, buyer = _Buyer(model, ratio, Limits(limits.core_hours)), _Buyer(model, ratio, limits)
    purchase = unlimited.solve(tolerance=0.5, rounds=3)
    if purchase.cost.core_hours > HOPELESS * limits.core_hours:
        return purchase
    buyer.semi_max = purchase.semi_max
    for _ in range(3):  # the best cuts depend on the maxima, and those on the cuts
        guess = buyer.semi_max
        buyer.choose_cuts()
        purchase = buyer.solve(tolerance=0.04, rounds=6)
        if abs(math.log(purchase.semi_max / guess)) < 0.25:
            break
    return buyer.solve(tolerance=0.01, rounds=6, exact=True) if exact else purchase


def cheapest_jobs(
    model: CostModel, semi_max: float, coh_max: float, limits: Limits, *, exact: bool = False
) -> Purchase:
    """Return the cost of given maxima, in the best division into jobs."""
    buyer = _Buyer(model, coh_max and semi_max / coh_max, limits)
    buyer.semi_max = semi_max
    buyer.choose_cuts()
    return buyer.price(exact=exact)


class _Buyer:
    def __init__(self, model: CostModel, ratio: float, limits: Limits) -> None:
        self._model, self._ratio, self._limits = model, ratio, limits
        scale = ratio or 1
        self._bounds = LEAST_MAX * scale, min(MOST_SEMI_MAX, MOST_COH_MAX * scale)
        self.semi_max, self._division = min(0.5 * scale, self._bounds[1]), model.ranges.divided(0.1)
        width_hz = np.diff(model.ranges.band_hz)
        self._bands = np.unique(np.ceil(width_hz / JOB_BANDS_HZ - 1e-6).astype(int))

    def solve(self, *, tolerance: float, rounds: int, exact: bool = False) -> Purchase:
        """Close in on the limits from within. The cost is nearly a power of the maxima."""
        tried, power = [self.price(exact=exact)], self._model.lattice.dimensions / 2
        while True:
            within = [each for each in tried if not each.fault]
            best = min(within, key=lambda each: each.semi_max) if within else tried[-1]
            too_fine = [x.semi_max for x in tried if x.fault and x.semi_max < best.semi_max]
            if len(tried) >= rounds * (1 if within else 2) or (
                within and best.cost.core_hours >= (1 - tolerance) * self._limits.core_hours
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
            tried.append(self.price(exact=exact))
        self.semi_max, self._division = best.semi_max, best.cost.division
        return best

    def _strain(self, purchase: Purchase) -> float:
        """Return the share of the budget that is spent, or how far a job's limit is broken."""
        cost, limits = purchase.cost, self._limits
        memory = cost.memory_bytes * MEMORY_MARGIN / (limits.memory_bytes or math.inf)
        broken = [x for x in (memory, cost.job_hours / (limits.job_hours or math.inf)) if x > 1]
        return max([cost.core_hours / limits.core_hours, *broken])

    def choose_cuts(self) -> None:
        """Halve or double the slices of f1dot and the sky patches, for as long as that helps."""

        @functools.cache
        def score(slices: int, patches: int) -> tuple[tuple[float, float], int]:
            division = Division(self._division.bands, slices, patches)
            jobs = self._model.sample_jobs(*self._maxima, division, SKETCH)
            return self._best_bands(jobs, division)

        best = self._division[1:]
        most = MAX_JOBS if 1 in self._model.ranges.tiled else 1, self._most_patches()
        while True:
            near = [(int(best[0] * a), int(best[1] * b)) for a, b in CUT_MOVES]
            near = [x for x in near if 1 <= x[0] <= most[0] and 1 <= x[1] <= most[1]]
            near = [best, *(x for x in near if math.prod(x) * self._bands[0] <= MAX_JOBS)]
            best, before = min(near, key=lambda cuts: score(*cuts)), best
            if best == before:
                break
        self._division = Division(score(*best)[1], *best)

    def price(self, *, exact: bool) -> Purchase:
        """Cost the present maxima, with the best number of bands."""
        jobs, before = self._sample(exact=exact), self._division
        (excess, _), bands = self._best_bands(jobs, before)
        if excess > 1:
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

    def _sample(self, *, exact: bool) -> list[Job]:
        return self._model.sample_jobs(*self._maxima, self._division, EXACT if exact else ROUGH)

    def _most_patches(self) -> float:
        """Patches with only a few semicoherent sky points would be counted badly."""
        return min(max(self._model.sky_points(self.semi_max) / LEAST_PATCH_POINTS, 1), MAX_PATCHES)

    def _best_bands(self, jobs: list[Job], cuts: Division) -> tuple[tuple[float, float], int]:
        """Return how far the best number of bands breaks the limits, what it costs, and itself."""
        parts, limits = cuts.f1dot_slices * cuts.sky_patches, self._limits
        bands = self._bands[: max(np.searchsorted(self._bands, MAX_JOBS // parts, "right"), 1)]
        total = self._model.total(jobs, bands, cuts.f1dot_slices)
        hours = total["core_hours"] + bands * parts * START_UP_S / HOUR_S
        excess = np.ones(len(bands))
        for sizes, limit, easy in [
            (total["memory_bytes"] * MEMORY_MARGIN, limits.memory_bytes, EASY_BYTES),
            (total["job_hours"], limits.job_hours, EASY_HOURS),
        ]:
            if limit:
                excess = np.maximum(excess, 1.02 * sizes / limit)
            else:
                hours = hours * (1 + 0.01 * np.log2(1 + sizes / easy))
        best = np.lexsort([hours, excess])[0]
        return (excess[best], hours[best]), int(bands[best])


def _fault(cost: Cost, limits: Limits) -> str:
    if cost.core_hours > limits.core_hours:
        return f"over the budget: {cost.core_hours:.3g} core-hours"
    if limits.memory_bytes and cost.memory_bytes * MEMORY_MARGIN > limits.memory_bytes:
        return f"too much memory: {cost.memory_bytes * MEMORY_MARGIN / 1e9:.3g} GB a job"
    if limits.job_hours and cost.job_hours > limits.job_hours:
        return f"too long a job: {cost.job_hours:.3g} hours"
    return ""


def _rounded(value: float) -> float:
    return float(f"{value:.4g}")
