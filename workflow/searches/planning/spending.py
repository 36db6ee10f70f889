"""The maxima that spend a budget, and the division into jobs that makes it go furthest."""

import math
from typing import NamedTuple

import numpy as np

from mmcore.sensitivity.cost import HOUR_S, Cost, CostModel
from mmcore.sensitivity.jobs import Job
from mmcore.sensitivity.ranges import Division

LEAST_MAX = 0.01
MOST_SEMI_MAX, MOST_COH_MAX = 300.0, 8.0
MAX_JOBS = 1_000_000
JOB_BANDS_HZ = np.geomspace(0.002, 1, 73)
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
    buyer.semi_max = unlimited.solve(tolerance=0.5, rounds=3).semi_max
    for _ in range(3):  # the best slices depend on the maxima, and those on the slices
        guess = buyer.semi_max
        buyer.choose_slices()
        purchase = buyer.solve(tolerance=0.04, rounds=6)
        if abs(math.log(purchase.semi_max / guess)) < 0.4:
            break
    return buyer.solve(tolerance=0.01, rounds=6, exact=True) if exact else purchase


def cheapest_jobs(
    model: CostModel, semi_max: float, coh_max: float, limits: Limits, *, exact: bool = False
) -> Purchase:
    """Return the cost of given maxima, in the best division into jobs."""
    buyer = _Buyer(model, coh_max and semi_max / coh_max, limits)
    buyer.semi_max = semi_max
    buyer.choose_slices()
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
        """Close in on the budget from below. The cost is nearly a power of the maxima."""
        tried, power = [self.price(exact=exact)], self._model.lattice.dimensions / 2
        budget = self._limits.core_hours
        while len(tried) < 2 * rounds:
            share = tried[-1].cost.core_hours / budget
            affordable = any(each.cost.core_hours <= budget for each in tried)
            if 1 - tolerance <= share <= 1 or (len(tried) >= rounds and affordable):
                break
            if len(tried) > 1 and (step := math.log(self.semi_max / tried[-2].semi_max)):
                slope = math.log(tried[-2].cost.core_hours / tried[-1].cost.core_hours) / step
                power = (power + min(max(slope, 0.3), 4)) / 2
            # Late rounds aim ever lower, since the cost is not smooth.
            aim = 1 - tolerance / 2 * 1.5 ** max(len(tried) - rounds + 1, 0) / (1 + tolerance)
            wanted = self.semi_max * (share / max(aim, 0.5)) ** (1 / power)
            before, self.semi_max = self.semi_max, _rounded(np.clip(wanted, *self._bounds))
            if self.semi_max == before and not self._bounds[0] < wanted < self._bounds[1]:
                break
            tried.append(self.price(exact=exact))
        within = [each for each in tried if not each.fault]
        best = min(within, key=lambda each: each.semi_max) if within else tried[-1]
        self.semi_max = best.semi_max
        return best

    def choose_slices(self) -> None:
        """Cut f1dot ever finer, for as long as that helps."""
        scores, slices = {}, 1
        while slices <= MAX_JOBS // self._bands[0] and (
            slices == 1 or 1 in self._model.ranges.tiled
        ):
            self._division = self._division._replace(f1dot_slices=slices)
            score, bands = self._best_bands(self._sample(exact=False))
            scores[Division(bands, slices)] = score
            if min(scores.values()) < min(list(scores.values())[-2:]):
                break
            slices *= 2
        self._division = min(scores, key=scores.__getitem__)

    def price(self, *, exact: bool) -> Purchase:
        """Cost the present maxima, with the best number of bands."""
        jobs, before = self._sample(exact=exact), self._division
        self._division = before._replace(bands=self._best_bands(jobs)[1])
        if exact and self._division != before:
            jobs = self._sample(exact=True)
        cost = self._model.summary(jobs, self._division)
        return Purchase(*self._maxima, cost, _fault(cost, self._limits))

    @property
    def _maxima(self) -> tuple[float, float]:
        return self.semi_max, self._ratio and _rounded(self.semi_max / self._ratio)

    def _sample(self, *, exact: bool) -> list[Job]:
        return self._model.sample_jobs(*self._maxima, self._division, rough=not exact)

    def _best_bands(self, jobs: list[Job]) -> tuple[tuple[float, float], int]:
        """Return how far the best number of bands breaks the limits, what it costs, and itself."""
        slices, limits = self._division.f1dot_slices, self._limits
        bands = self._bands[: max(np.searchsorted(self._bands, MAX_JOBS // slices, "right"), 1)]
        total = self._model.total(jobs, bands, slices)
        hours = total["core_hours"] + bands * slices * START_UP_S / HOUR_S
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
