"""The task of one candidate: cut its segments, spend the budget, and simulate its depth."""

import math
from dataclasses import replace

import numpy as np

from mmcore import Setup
from mmcore.arrays import Array
from mmcore.constants import DAY_S
from mmcore.costs.ranges import Ranges
from mmcore.costs.spindown_order import needed_spindowns
from mmcore.costs.totals import HOUR_S, MOST_FALSE_ALARM, CostModel
from mmcore.detection.efficiency import false_alarm_of
from mmcore.detection.gains import Gains, of_weave
from workflow.errors import InputError
from workflow.inputs.search.spec import SearchSpec
from workflow.planning.choosing.outliers import Outliers
from workflow.planning.choosing.spending import Limits, Purchase, spend
from workflow.planning.problem import Candidate, Problem, Trial
from workflow.planning.runs import Layout, SftRun
from workflow.searches.depth import depth_of

# Below this lalpulsar_WeaveSetup finds no all-sky metric with a second spindown.
SHORTEST_WITH_F2DOT_S = 3 * DAY_S
COPIES = 4  # templates that pass for each peak, as far as the cost of the toplists goes
MOST_SPOILT_METRICS = 1.8  # at which one of the tries of setup.sh is still all but sure to succeed


def evaluate(problem: Problem, trial: Trial) -> Candidate:
    """Run a trial."""
    try:
        setup, ranges = search_of(problem, trial.layout)
    except InputError as error:
        return Candidate(t_coh_days=trial.layout.length_s / DAY_S, fault=str(error))
    limits = Limits(
        allowance(problem, trial.budget_core_hours), problem.memory_bytes, problem.job_hours
    )
    ratio = trial.ratio if len(setup.segments) > 1 else 0
    purchase = spend(
        cost_model(problem, setup, ranges),
        ratio,
        limits,
        trial.least_max,
        exact=trial.exact,
        near=trial.near,
    )
    if problem.sfts and not purchase.fault:
        purchase = purchase._replace(
            fault=problem.sfts.overrun(ranges.band_hz, purchase.cost.margin_hz)
        )
    return simulate(problem, setup, ranges, purchase, trial.signals, trial.seed)


def allowance(problem: Problem, budget_core_hours: float) -> float:
    """Return the budget, or a little more if merely starting one job would take half of it."""
    return max(budget_core_hours, budget_core_hours / 2 + problem.timing.overheads.program / HOUR_S)


def search_of(problem: Problem, layout: Layout) -> tuple[Setup, Ranges]:
    """Return a layout's setup, and the ranges with the spindowns that it must search."""
    (segments, data), ranges = problem.run.cut(layout), problem.ranges
    names = layout.detectors if data is None else tuple(data)
    if not names:
        raise InputError("too few SFTs")
    if problem.chooses_spindowns:
        ranges = needed_spindowns(ranges, segments)
    order = max(ranges.tiled, default=0)
    if problem.sky is None and order > 1 and layout.length_s < SHORTEST_WITH_F2DOT_S:
        raise InputError("lalpulsar_WeaveSetup needs segments of 3 days for the sky and f2dot")
    if order > 1 and _spoilt_metrics(segments) > MOST_SPOILT_METRICS:
        raise InputError("lalpulsar_WeaveSetup fails on so many short segments with f2dot")
    ref_time = problem.ref_time or round((segments.min() + segments.max()) / 2)
    if isinstance(problem.run, SftRun):
        noise = {name: problem.run.noise[name] for name in names}
        return Setup(segments, names, ref_time, order, noise=noise), ranges
    sensitivities = [1 / problem.noise[name] for name in names] if problem.noise else None
    return Setup(segments, names, ref_time, order, sensitivities=sensitivities, data=data), ranges


def _spoilt_metrics(segments: Array) -> float:
    """Return in how many segments rounding is expected to spoil LALSuite's metric with f2dot.

    It did so in 5 of 60 random segments of a day, 3 of 100 of two days, and 2 of 200 of three.
    """
    return float(np.sum(0.08 * (np.diff(segments) / DAY_S) ** -1.7))


def cost_model(problem: Problem, setup: Setup, ranges: Ranges) -> CostModel:
    """Return the cost model of the commands that a plan writes."""
    return CostModel(
        setup,
        ranges,
        all_sky=problem.sky is None,
        sft_seconds=problem.sft_seconds,
        timing=problem.timing,
        random_origin=True,
        passing=COPIES * problem.outliers if problem.outliers else problem.false_alarms,
    )


def simulate(
    problem: Problem, setup: Setup, ranges: Ranges, purchase: Purchase, signals: int, seed: int
) -> Candidate:
    """Find the depth of a search in the middle of the band, at the threshold of its templates."""
    candidate = Candidate(
        n_segments=len(setup.segments),
        t_coh_days=float(np.diff(setup.segments).mean() / DAY_S),
        t_semi_days=float(np.ptp(setup.segments) / DAY_S),
        data_days=float(setup.observed_s.sum() / DAY_S),
        spindowns=setup.spindowns,
        **purchase._asdict(),
    )
    if purchase.fault:
        return candidate
    cost, spec = purchase.cost, spec_of(problem, setup, purchase.semi_max, purchase.coh_max)
    false_alarm = problem.false_alarms / cost.semi_templates
    if problem.outliers:
        threshold = Outliers(spec, ranges, cost, gains_of(problem), signals, seed).threshold(
            problem.outliers
        )
        false_alarm = false_alarm_of(threshold, len(setup.segments))
        copies = min(false_alarm, MOST_FALSE_ALARM) * cost.semi_templates / problem.outliers
        cost = replace(cost, toplist=math.ceil(cost.toplist * max(copies / COPIES, 1)))
    wanted = min(false_alarm, MOST_FALSE_ALARM), None, problem.confidence, None
    found = depth_of(spec, None, *wanted, signals, seed, gains_of(problem))
    levels = np.array([problem.noise.get(name, 1.0) for name in setup.detectors])
    return replace(
        candidate,
        cost=cost,
        false_alarm=found.false_alarm,
        threshold=found.threshold,
        depth=found.depth,
        depth_error=found.depth_error,
        merit=found.depth / (setup.asd or float(mean_asd(setup, levels))),
        notes=found.notes,
    )


def spec_of(problem: Problem, setup: Setup, semi_max: float, coh_max: float) -> SearchSpec:
    """Return the search in the middle of the band."""
    middle_hz = float(np.mean(problem.ranges.band_hz))
    return SearchSpec(setup, middle_hz, semi_max, coh_max, sky=problem.sky, bank="weave")


def gains_of(problem: Problem) -> Gains:
    return of_weave(demodulates=problem.timing.demodulates)


def mean_asd(setup: Setup, levels: np.ndarray) -> np.ndarray:
    """Return sqrt(S) over all the data, from each detector's along the first axis."""
    return np.average(levels**-2.0, axis=0, weights=setup.observed_s.sum(axis=0)) ** -0.5
