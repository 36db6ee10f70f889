"""Make a plan, and compare it with a brute-force grid and with the usual ways of choosing.

Usage: python -m benchmarks.plan_depth PLAN.toml FOLDER [grid] [gains]
"""

import argparse
import csv
import functools
import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

import mmcore
import workflow
from mmcore.constants import DAY_S
from mmcore.costs.ranges import Ranges
from workflow.clusters.workers import tune_process
from workflow.inputs.search.setups import centred_segments, cutter_for
from workflow.planning.choosing.candidates import cost_model, search_of, simulate
from workflow.planning.choosing.optimiser import Optimiser
from workflow.planning.choosing.spending import Limits, Purchase, cheapest_jobs, spend
from workflow.planning.plan_file import load_plan
from workflow.planning.problem import Candidate, Problem, Trial
from workflow.planning.runs import ObservedRun, lay_out

# The grid's lengths are these multiples of the plan's, none of which the planner could have tried.
LENGTHS = (0.45, 0.62, 0.8, 0.93, 1.13, 1.35, 1.9)
SPANS = (1, 0.8)
COH_MAXIMA = (0.06, 0.12, 0.2, 0.35, 0.6, 1.0)
SEMI_MAXIMA = np.geomspace(0.04, 80, 60).round(3)
SIGNALS, SEED = 2048, 101


def limits_of(problem: Problem) -> Limits:
    return Limits(problem.budget_core_hours, problem.memory_bytes, problem.job_hours)


def grid_setups(problem: Problem, plan: workflow.Plan) -> Iterator[mmcore.Setup]:
    """Cut the data as `mismatch depth` would, with --t-coh-days and --t-semi-days."""
    run, whole_days = problem.run, np.ptp(problem.run.window(1)) / DAY_S
    for days in {max(factor * plan.t_coh_days, 0.94) for factor in LENGTHS}:
        for span_days in {share * plan.t_semi_days for share in SPANS} | {whole_days}:
            if days > span_days * run.duty_cycle:
                continue
            data, span = None, None if span_days > whole_days - 1 else span_days
            if isinstance(run, ObservedRun):
                data, segments = run.data, cutter_for(run.data, days, span).deepest()
            else:
                segments = centred_segments(days, span_days, run.duty_cycle, run.middle)
            levels = [1 / problem.noise.get(name, 1) for name in run.detectors]
            order = plan.setup.spindowns
            yield mmcore.Setup(
                segments, run.detectors, None, order, sensitivities=levels, data=data
            )


def brute_force(problem: Problem, plan: workflow.Plan) -> str:
    """At each point of the grid, take the least semicoherent maximum that the budget allows."""
    ranges: Ranges = problem.ranges
    ranges, found = replace(ranges, spindowns=ranges.spindowns[: plan.setup.spindowns]), []
    for setup in {each.segments.tobytes(): each for each in grid_setups(problem, plan)}.values():
        model = cost_model(problem, setup, ranges)
        for coh_max in COH_MAXIMA:
            options, best = SEMI_MAXIMA[coh_max <= SEMI_MAXIMA].tolist(), None
            while options:
                middle = len(options) // 2
                purchase = cheapest_jobs(model, options[middle], coh_max, limits_of(problem))
                options = options[middle + 1 :] if purchase.fault else options[:middle]
                best = best if purchase.fault else purchase
            if best:
                found.append((simulate(problem, setup, ranges, best, 128, SEED).merit, setup, best))
    again = []
    for _, setup, best in sorted(found, key=lambda each: -each[0])[:3]:
        model = cost_model(problem, setup, ranges)
        exact = (
            cheapest_jobs(model, semi_max, best.coh_max, limits_of(problem), exact=True)
            for semi_max in SEMI_MAXIMA[best.semi_max <= SEMI_MAXIMA].tolist()
        )
        purchase = next(each for each in exact if not each.fault)
        again.append(simulate(problem, setup, ranges, purchase, SIGNALS, SEED + 1))
    return row(f"Best of {len(found)} on a grid", max(again, key=lambda x: x.merit), plan)


def chosen_by_the_fit(problem: Problem) -> Candidate:
    """Plan with the depth of a perfect bank times sqrt(1 - the published mean mismatch)."""

    def by_the_fit(trial: Trial) -> Candidate:
        try:
            setup, ranges = search_of(problem, trial.layout)
        except workflow.InputError as error:
            return Candidate(fault=str(error))
        model, count = cost_model(problem, setup, ranges), len(setup.segments)
        purchase = spend(model, trial.ratio * (count > 1), limits_of(problem), exact=trial.exact)
        candidate = Candidate(**purchase._asdict())
        if purchase.fault:
            return candidate
        perfect = workflow.depth(
            setup,
            frequency_hz=float(np.mean(ranges.band_hz)),
            semi_max=1e-4,
            coh_max=0,
            false_alarm=problem.false_alarms / purchase.cost.semi_templates,
            confidence=problem.confidence,
            sky=problem.sky,
            bank="paper",
            trials=256,
        )
        days = trial.layout.length_s / DAY_S, np.ptp(setup.segments) / DAY_S
        loss = mmcore.published_mean(*days, *np.array(purchase[:2]) * model.lattice.mean)
        return replace(candidate, merit=perfect.depth * math.sqrt(1 - loss))

    def evaluate(_stage: str, trials: Sequence[Trial]) -> list[Candidate]:
        return [by_the_fit(trial) for trial in trials]

    outcome = Optimiser(problem, evaluate).run(other_budgets=())
    best, search = outcome.winner, search_of(problem, outcome.trial.layout)
    assert best.cost is not None
    purchase = Purchase(best.semi_max, best.coh_max, best.cost, "")
    return simulate(problem, *search, purchase, SIGNALS, SEED)


def with_usual_maxima(problem: Problem) -> Candidate:
    """Give each of several spans the longest segments that maxima of 0.2 and 0.1 allow."""

    @functools.cache
    def buy(share: float, length_s: float) -> tuple[mmcore.Setup, Ranges, Purchase] | None:
        if layout := lay_out(problem.run, problem.run.window(share), length_s, problem.lengths_s):
            try:
                setup, ranges = search_of(problem, layout)
            except workflow.InputError:
                return None
            model = cost_model(problem, setup, ranges)
            purchase = cheapest_jobs(
                model, 0.2, 0.1 * (len(setup.segments) > 1), limits_of(problem)
            )
            return None if purchase.fault else (setup, ranges, purchase)
        return None

    found = []
    for share in 0.5 ** (np.arange(7) / 3):
        # From above, since the shortest segments may be so many that no job can hold them.
        low = high = float(np.ptp(problem.run.window(share)))
        while low > problem.lengths_s[0] and not buy(share, low):
            low, high = max(low / 2, problem.lengths_s[0]), low
        while buy(share, low) and high > 1.03 * low:
            middle = math.sqrt(low * high)
            low, high = (middle, high) if buy(share, middle) else (low, middle)
        if bought := buy(share, low):
            found.append((simulate(problem, *bought, 256, SEED).merit, *bought))
    _, setup, ranges, purchase = max(found, key=lambda each: each[0])
    return simulate(problem, setup, ranges, purchase, SIGNALS, SEED + 1)


def row(name: str, rival: Candidate, plan: workflow.Plan) -> str:
    """Return a line of the table, with the share of the budget for which a plan is as deep."""
    with (plan.folder / "candidates.csv").open() as file:
        tried = [each for each in csv.DictReader(file) if each["stage"] == "budgets"]
    best = {plan.budget_core_hours: plan.depth}
    for each in tried:
        hours = float(each["budget_core_hours"])
        best[hours] = max(best.get(hours, 0), float(each["depth"] or 0))
    hours, depths = np.array(sorted(best.items())).T
    share = np.exp(np.interp(rival.depth, depths, np.log(hours))) / plan.budget_core_hours
    assert rival.cost is not None
    return (
        f"| {name} | {rival.n_segments} x {rival.t_coh_days:.3g} d over {rival.t_semi_days:.0f} d "
        f"| {rival.semi_max:.3g}, {rival.coh_max:.3g} | {rival.cost.core_hours:.3g} "
        f"| {rival.depth:.2f} ± {rival.depth_error:.2f} | {plan.depth / rival.depth - 1:+.1%} "
        f"| {share:.0%} |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("plan")
    parser.add_argument("folder", type=Path)
    parser.add_argument("checks", nargs="*", metavar="grid|gains")
    options, began = parser.parse_args(), time.monotonic()
    plan, problem = workflow.plan(options.plan, options.folder), load_plan(options.plan)
    tune_process()
    print(f"The plan took {time.monotonic() - began:.0f} s.", *plan.notes, sep="\n")
    print("| Choice | Segments | Maxima | Core-hours | Depth | Plan's gain | Budget to match it |")
    print(row("The plan", plan, plan), flush=True)  # type: ignore[arg-type]
    if "gains" in options.checks:
        print(row("The 2016 fit", chosen_by_the_fit(problem), plan), flush=True)
        print(row("Maxima of 0.2 and 0.1", with_usual_maxima(problem), plan), flush=True)
    if "grid" in options.checks:
        print(brute_force(problem, plan))


if __name__ == "__main__":
    main()
