"""A plan's page, and its table of candidates."""

import csv
import itertools
from collections.abc import Iterator
from dataclasses import asdict, fields, replace
from functools import partial
from pathlib import Path

import numpy as np

from mmcore.arrays import Array
from mmcore.costs.ranges import Ranges
from mmcore.costs.totals import ROUGH, Cost
from workflow.pages.items import Draft, figure
from workflow.pages.rendering import render
from workflow.planning.choosing.candidates import cost_model
from workflow.planning.choosing.optimiser import Outcome
from workflow.planning.folder import figures
from workflow.planning.folder.noise import noise_over_band
from workflow.planning.problem import Problem
from workflow.planning.result import Plan, summary

COST_BARS = 12
_SETUP_COLUMNS = ["n_segments", "t_coh_days", "t_semi_days", "data_days", "spindowns"]
_RESULT_COLUMNS = ["semi_max", "coh_max", "threshold", "depth", "depth_error"]


def write_candidates(path: Path, outcome: Outcome) -> None:
    """Write a row for each candidate. One that is no search has a fault, and no depth."""
    costs = [each.name for each in fields(Cost)]
    columns = ["stage", "budget_core_hours", "detectors", *_SETUP_COLUMNS, *_RESULT_COLUMNS]
    with path.open("w", newline="", encoding="utf-8") as file:
        table = csv.DictWriter(file, [*columns, "signals", *costs, "fault"], extrasaction="ignore")
        table.writeheader()
        for trial, (stage, candidate) in outcome.tried.items():
            row = trial._asdict() | asdict(candidate)
            row |= (row["cost"] or {}) | {
                "stage": stage,
                "core_hours": candidate.cost.total_core_hours if candidate.cost else "",
                "detectors": " ".join(trial.layout.detectors),
            }
            if candidate.fault:
                row |= dict.fromkeys(["threshold", "depth", "depth_error", "signals"], "")
            table.writerow({k: f"{x:.6g}" if isinstance(x, float) else x for k, x in row.items()})


def write_page(
    folder: Path, problem: Problem, ranges: Ranges, outcome: Outcome, plan: Plan
) -> None:
    """Write index.html and its figures."""
    with (folder / "jobs.txt").open() as jobs:
        first_job = next(line for line in jobs if line[0] != "#").partition(" ")[2].rstrip()
    text = render(
        __package__,
        "page.html",
        summary=summary(plan),
        notes=plan.notes,
        figures=[each.finish(folder) for each in _drafts(problem, ranges, outcome, plan)],
        last_job=plan.cost.jobs - 1,
        commands=[
            f"lalpulsar_WeaveSetup {plan.recipe.setup_options}",
            f"lalpulsar_Weave {plan.recipe.search_options} {first_job}",
        ],
        tried=len(outcome.tried),
    )
    (folder / "index.html").write_text(text, encoding="utf-8")


def _drafts(problem: Problem, ranges: Ranges, outcome: Outcome, plan: Plan) -> Iterator[Draft]:
    budget, winner = problem.budget_core_hours, outcome.winner
    rivals = [x for trial, (_, x) in outcome.tried.items() if trial.budget_core_hours == budget]
    yield figure(
        "depth-by-length",
        "Depth against segment length",
        "Each candidate has the finest banks that the budget buys. At one length they differ in "
        "their span, and in the ratio of their maxima. The plan's own depth is from fresh signals, "
        "so luck may put others a little above it.",
        partial(figures.depth_by_length, [each for each in rivals if not each.fault], winner),
    )
    if outcome.by_budget:
        yield figure(
            "depth-by-budget",
            "Depth against budget",
            "The other budgets had only a short search, so their own plans may go deeper.",
            partial(figures.depth_by_budget, outcome.by_budget, budget, winner),
        )
    yield figure(
        "cost",
        "Where the cost goes",
        "CPU time in each part of the band, without starting the jobs or reading their SFTs.",
        partial(figures.cost_by_frequency, *_cost_by_frequency(problem, ranges, plan)),
    )
    if problem.curves:
        frequency_hz, asd = noise_over_band(problem, plan)
        yield figure(
            "h0",
            "Weakest signal against frequency",
            "The noise curves' harmonic mean over the data, divided by the depth at mid-band.",
            partial(figures.h0_by_frequency, frequency_hz, asd / plan.depth, problem.confidence),
        )


def _cost_by_frequency(problem: Problem, ranges: Ranges, plan: Plan) -> tuple[Array, Array, Array]:
    """Cost each part of the band roughly, and scale the parts to the plan's totals."""
    cost, model = plan.cost, cost_model(problem, plan.setup, ranges)
    bands = cost.division.bands
    firsts = np.linspace(0, bands, min(bands, COST_BARS) + 1).round()
    edges_hz, hours = ranges.band_hz[0] + cost.job_band_hz * firsts, []
    for low, high in itertools.pairwise(edges_hz):
        model.ranges = replace(ranges, band_hz=(low, high))
        division = model.ranges.divided(cost.job_band_hz, cost.f1dot_slices, cost.sky_patches)
        part = model.cost(plan.semi_max, plan.coh_max, division, ROUGH)
        hours.append([part.coh_core_hours, part.core_hours - part.coh_core_hours])
    totals = [cost.coh_core_hours, cost.core_hours - cost.coh_core_hours]
    coherent, semicoherent = (np.array(hours) / np.sum(hours, axis=0) * totals).T
    return edges_hz, coherent, semicoherent
