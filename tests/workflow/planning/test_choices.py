"""The planner's parts, without simulations."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest

import mmcore
from mmcore.costs.spindown_order import neglect_mismatch
from mmcore.costs.totals import ROUGH
from tests.workflow.planning.plans import DAY, FUTURE, START, TINY, with_target
from workflow.planning.choosing.advice import advice
from workflow.planning.choosing.candidates import cost_model, search_of
from workflow.planning.choosing.optimiser import Optimiser
from workflow.planning.choosing.spending import Limits, cheapest_jobs, spend
from workflow.planning.folder.commands import job_lines, planned_sfts
from workflow.planning.plan_file import load_plan
from workflow.planning.problem import Candidate
from workflow.planning.runs import lay_out


def laid_out(plan, days, share=1):
    problem = load_plan(plan)
    layout = lay_out(problem.run, problem.run.window(share), days * DAY, problem.lengths_s)
    return problem, layout, *search_of(problem, layout)


@pytest.mark.parametrize("seed", range(8))
def test_the_optimiser_finds_the_top_of_a_tilted_hill(seed):
    random = np.random.default_rng(seed)
    top = np.log([random.uniform(1.5, 8), random.uniform(40, 200), random.uniform(1, 30)])

    def height(trial):
        layout = trial.layout
        days = layout.length_s / DAY, (layout.end - layout.start) / DAY
        length, span, ratio = np.log([*days, trial.ratio or 1e3]) - top
        return math.exp(
            -0.1 * (length + span / 2) ** 2 - 0.1 * span**2 - 0.02 * (ratio - length) ** 2
        )

    def evaluate(_stage, trials):
        return [Candidate(merit=height(trial), depth=trial.seed) for trial in trials]

    outcome = Optimiser(load_plan(FUTURE), evaluate).run(other_budgets=())
    assert height(outcome.trial) > 0.99
    assert len(outcome.tried) < 130
    # The winner's depth is from a seed that nothing was chosen with.
    others = {trial.seed for trial in outcome.tried if trial != outcome.trial}
    assert outcome.winner.depth not in others


@pytest.mark.parametrize(("ratio", "memory_bytes", "job_hours"), [(4, 2e8, None), (1, None, 0.1)])
def test_the_budget_is_spent_within_a_jobs_limits(ratio, memory_bytes, job_hours):
    problem, _, setup, ranges = laid_out(FUTURE, 8, 0.4)
    limits = Limits(30, memory_bytes, job_hours)
    bought = spend(cost_model(problem, setup, ranges), ratio, limits, exact=True)
    assert not bought.fault
    assert 0.97 * 30 < bought.cost.total_core_hours <= 30
    assert bought.cost.memory_bytes < (memory_bytes or math.inf)
    assert bought.cost.job_hours <= (job_hours or math.inf)
    assert bought.semi_max == pytest.approx(ratio * bought.coh_max, rel=1e-3)


@pytest.mark.parametrize("order", [1, 2, 3])
def test_a_neglected_spindown_loses_what_the_metric_says(order):
    setup = mmcore.Setup(mmcore.paper_setup(4, 60, 0.5).segments, spindowns=order)
    spins, size = mmcore.supersky_metrics(setup).semi.matrix[2:, 2:], 1e-6 ** (order + 1)
    scales = np.sqrt(np.diag(spins))
    marginal = scales[-2] ** 2 / np.linalg.inv(spins / np.outer(scales, scales))[-2, -2]
    assert neglect_mismatch(setup.segments, order, size) == pytest.approx(marginal * size**2, 1e-3)


@pytest.mark.parametrize(("age_years", "order"), [(1e6, 1), (1000, 2), (30, 3)])
def test_a_younger_star_gets_more_spindowns(age_years, order):
    plan = with_target(FUTURE, f1dot=None, age_years=age_years)
    _, _, setup, ranges = laid_out(plan, 10)
    assert setup.spindowns == len(ranges.spindowns) == order


def notes_on(plan, days, **winner):
    problem, layout, setup, ranges = laid_out(plan, days)
    cost = cost_model(problem, setup, ranges).cost(1, 0.5, ranges.divided(0.1), ROUGH)
    cost = replace(
        cost, core_hours=min(cost.core_hours, problem.budget_core_hours), start_up_core_hours=0
    )
    facts = {"semi_max": 1, "coh_max": 0.5, "cost": cost} | winner
    return " ".join(advice(problem, layout, setup, ranges, Candidate(**facts)))


def test_edges_and_missing_spindowns_are_told():
    quiet = with_target(FUTURE, f1dot=[-1e-11, 0]) | {"budget_core_hours": 1e-9}
    assert notes_on(quiet, 10) == ""
    assert "shortest that lalpulsar_WeaveSetup takes" in notes_on(quiet, 0.94)
    assert "longest that t_coh_days allows" in notes_on(quiet | {"t_coh_days": [1, 10]}, 10)
    assert "one coherent segment" in notes_on(quiet, 200)
    assert "coarsest" in notes_on(quiet, 10, semi_max=300)
    assert "spends only" in notes_on(quiet | {"budget_core_hours": 1e9}, 10)
    assert "Add f2dot = [0, 7e-18]" in notes_on(FUTURE, 10)  # 7 f1dot^2 / f
    assert "another spindown" not in notes_on(with_target(FUTURE, f2dot=[0, 7e-18]), 10)
    young = with_target(FUTURE, f1dot=None, age_years=30, spindowns=2)
    assert "Raise spindowns" in notes_on(young, 10)


def test_a_short_span_is_taken_where_the_data_are():
    data = {"H1": [[START, START + DAY], [START + 70 * DAY, START + 80 * DAY]]}
    _, _, setup, _ = laid_out(TINY | {"data": data}, 2, 0.25)
    assert setup.segments.min() == START + 70 * DAY
    assert setup.observed_s.sum() == 10 * DAY


@pytest.mark.parametrize("seed", range(6))
def test_no_segment_has_a_detectors_lone_sft(seed):
    random = np.random.default_rng(seed)
    starts = START + 1800 * np.sort(random.choice(20 * 48, 14, replace=False))
    brief = np.c_[starts, starts + 1800 * random.integers(1, 4, 14)]
    data = {"H1": [[START, START + 20 * DAY]], "L1": brief}
    problem, _, setup, _ = laid_out(TINY | {"data": data}, random.uniform(1, 3))
    counts = np.diff(np.searchsorted(planned_sfts(problem, setup, "L1"), setup.segments))
    assert 1 not in counts and counts.sum() > 3
    assert np.diff(setup.segments).min() >= 81_000


def test_jobs_take_at_most_ten_hours_or_a_note_says_why():
    problem, _, setup, ranges = laid_out(with_target(FUTURE, f1dot=None, age_years=330), 10)
    model = cost_model(problem, setup, ranges)
    assert 1 < spend(model, 2, Limits(1e6), exact=True).cost.job_hours <= 10
    assert spend(model, 2, Limits(1e6, job_hours=100), exact=True).cost.job_hours > 10
    too_many = cost_model(problem, setup, ranges).cost(1e-3, 1e-3, ranges.divided(1), ROUGH)
    assert "at most 10 would be too many" in notes_on(FUTURE, 10, cost=too_many)


def test_the_toplist_has_room_for_the_false_alarms():
    plan = with_target(FUTURE, band_hz=[200, 200.1]) | {"false_alarms": 1e4}
    problem, _, setup, ranges = laid_out(plan, 1, 0.1)
    cost = spend(cost_model(problem, setup, ranges), 2, Limits(0.01)).cost
    assert cost.semi_templates > 1e7 and cost.toplist * cost.jobs > 2e4


def test_real_data_take_the_users_epoch():
    _, _, setup, _ = laid_out(TINY | {"data": TINY["data"] | {"ref_time": 1230000000.5}}, 1)
    assert (
        setup.ref_time
        == laid_out(TINY | {"ref_time": "1230000000.5"}, 1)[2].ref_time
        == 1230000000.5
    )


def test_dates_beyond_the_ephemerides_are_told():
    late = FUTURE | {"data": FUTURE["data"] | {"ref_time": 1925000000}}
    assert "only 2000 to 2040" in notes_on(late, 10)
    assert "2040" not in notes_on(FUTURE, 10)


def test_an_all_sky_search_fits_its_memory_by_sky_patches():
    problem, _, setup, ranges = laid_out(with_target(FUTURE, sky="all", band_hz=[900, 901]), 4, 0.3)
    model, limits = cost_model(problem, setup, ranges), Limits(3e4, 1e9)
    bought = spend(model, 4, limits)
    patches = bought.cost.sky_patches
    assert not bought.fault and patches > 1
    # The cost has steps where Weave's patches change shape, so money may be left. It buys no more.
    assert cheapest_jobs(model, 0.95 * bought.semi_max, 0.95 * bought.coh_max, limits).fault
    lines = [*itertools.islice(job_lines(ranges, bought.cost.division, 1), patches + 1)]
    assert f"--sky-patch-count={patches} --sky-patch-index={patches - 1} " in lines[-2]
    seeds = [line.rpartition("=")[2] for line in lines]
    assert len(set(seeds[:-1])) == 1 and seeds[-1] != seeds[0]
