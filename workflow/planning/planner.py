"""Making a plan, from the check of its folder to its page."""

import contextlib
import filecmp
import json
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from mmcore import Setup
from mmcore.costs.ranges import SPINDOWN_NAMES, Ranges
from workflow.clusters.batch.ledger import cancel_leftover_jobs
from workflow.clusters.locks import driver_lock
from workflow.clusters.pool import PoolOpener
from workflow.errors import InputError, RunError
from workflow.planning.choosing import optimiser
from workflow.planning.choosing.advice import advice
from workflow.planning.choosing.candidates import gains_of, search_of, spec_of
from workflow.planning.choosing.optimiser import Optimiser, Outcome
from workflow.planning.choosing.outliers import Outliers
from workflow.planning.dispatch import MOST_AT_ONCE, Dispatcher
from workflow.planning.folder.commands import SCRIPTS, recipe_of, write_commands
from workflow.planning.folder.journal import JOURNAL, Journal
from workflow.planning.folder.noise import CURVE_FILE, LEVELS_FILE, write_noise
from workflow.planning.folder.page import write_candidates, write_page
from workflow.planning.folder.reading import PLAN_FILE, has_begun, read_plan
from workflow.planning.problem import Problem
from workflow.planning.result import Plan, plan_object
from workflow.progress import say, stage

_OUTPUTS = (
    "index.html",
    "segments.txt",
    "jobs.txt",
    "candidates.csv",
    PLAN_FILE,
    *SCRIPTS,
    "setup.fits",
)
_FIGURES = ("depth-by-length", "depth-by-budget", "cost", "h0")


def make_plan(problem: Problem, folder: Path, open_pool: PoolOpener) -> Plan:
    """Run whatever candidates a folder lacks, and write the plan there."""
    check_folder(folder, problem)
    with dispatching(folder, open_pool, MOST_AT_ONCE) as dispatcher:
        journal = Journal(folder, problem)
        if has_begun(folder) and not journal.is_current:
            return kept(folder, problem)
        journal.open()
        if len(journal):
            say(f"Resuming, with {len(journal)} candidates already in {folder}.")
        try:
            evaluate = partial(dispatcher.evaluate, problem, journal)
            outcome = Optimiser(problem, evaluate).run(optimiser.OTHER_BUDGETS)
        except InputError:
            journal.discard()  # so that the mended plan can use this folder
            raise
        dispatcher.stack.close()
        with stage("Writing the commands and the page"):
            return write(folder, problem, outcome)


@contextlib.contextmanager
def dispatching(folder: Path, open_pool: PoolOpener, most_at_once: int) -> Iterator[Dispatcher]:
    """Hold a folder, and a pool of workers from when it is first needed."""
    with driver_lock(folder) as claim, threadpool_limits(1, user_api="blas"):
        try:
            cancel_leftover_jobs(folder)
        except RunError as error:
            say(f"Warning: {error}")
        dispatcher = Dispatcher(claim, open_pool, most_at_once)
        try:
            with dispatcher.stack:
                yield dispatcher
        except RunError as error:
            resume = "Finished candidates are kept, and the same command resumes."
            raise RunError(f"{error}\n{resume}") from error


def check_folder(folder: Path, problem: Problem) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, but the output must be a folder")
    if (folder / "split.json").exists():
        raise InputError(f"{folder} holds a plan with [[targets]]; choose a new folder")
    if not (folder / JOURNAL).exists():
        stamps = [f"{name}-timestamps.txt" for name in problem.run.detectors]
        stamps += [CURVE_FILE, *map(LEVELS_FILE.format, problem.run.detectors)]
        pictures = [f"{name}.{kind}" for name in _FIGURES for kind in ("png", "pdf")]
        if taken := [name for name in (*_OUTPUTS, *stamps, *pictures) if (folder / name).exists()]:
            raise InputError(f"{folder} is no plan's, and its {taken[0]} would be overwritten")
        for result in (folder / "results").glob("job-*.fits"):
            raise InputError(
                f"{folder} is no plan's, and {result} would pass for this plan's result"
            )


def kept(folder: Path, problem: Problem) -> Plan:
    """Return a plan whose search has begun, as it is. Other jobs would not fit its results."""
    plan, wanted = read_plan(folder), problem.ranges
    asked = wanted.whole.tolist()[: 1 if wanted.braking_index else None]
    if asked != list(plan.ranges.values())[: len(asked)]:
        raise InputError(f"{folder} holds a plan with another target; choose a new folder")
    note = (
        "This folder's search has begun, so its plan is kept as it was made. To plan afresh with "
        "this release, choose a new folder."
    )
    return replace(plan, notes=(*plan.notes, note))


def write(folder: Path, problem: Problem, outcome: Outcome) -> Plan:
    """The page comes last, so that a folder with one is whole."""
    setup, ranges = search_of(problem, outcome.trial.layout)
    plan = _record(folder, problem, outcome, setup, ranges)
    with tempfile.TemporaryDirectory(".partial", ".", folder) as name:
        drafts = Path(name)
        write_commands(drafts, problem, ranges, plan)
        write_noise(drafts, problem, plan)
        write_candidates(drafts / "candidates.csv", outcome)
        (drafts / PLAN_FILE).write_text(json.dumps(plan_object(plan), indent=2) + "\n")
        write_page(drafts, problem, ranges, outcome, plan)
        if has_begun(folder) and not all(
            filecmp.cmp(drafts / name, folder / name, shallow=False)
            for name in ("segments.txt", "jobs.txt")
            if (folder / name).exists()
        ):  # as rounding on another kind of processor might bring about
            return kept(folder, problem)
        for file in sorted(drafts.iterdir(), key=lambda file: file.name == "index.html"):
            file.replace(folder / file.name)
    return plan


def _record(folder: Path, problem: Problem, outcome: Outcome, setup: Setup, ranges: Ranges) -> Plan:
    winner, layout = outcome.winner, outcome.trial.layout
    assert winner.cost is not None
    notes = [*problem.remarks, *advice(problem, layout, setup, ranges, winner), *winner.notes]
    spec = spec_of(problem, setup, winner.semi_max, winner.coh_max)
    outliers = Outliers(spec, ranges, winner.cost, gains_of(problem), seed=outcome.trial.seed)
    return Plan(
        setup=setup,
        n_segments=winner.n_segments,
        t_coh_days=winner.t_coh_days,
        t_semi_days=winner.t_semi_days,
        data_days=winner.data_days,
        sky=problem.sky,
        ranges=dict(zip(["band_hz", *SPINDOWN_NAMES], ranges.whole.tolist(), strict=False)),
        semi_max=winner.semi_max,
        coh_max=winner.coh_max,
        depth=winner.depth,
        depth_error=winner.depth_error,
        confidence=problem.confidence,
        frequency_hz=float(np.mean(ranges.band_hz)),
        threshold=winner.threshold,
        false_alarm=winner.false_alarm,
        expected_outliers=outliers.over(winner.threshold),
        h0=1 / winner.merit if problem.noise else None,
        budget_core_hours=problem.budget_core_hours,
        core_hours=winner.cost.total_core_hours,
        cost=winner.cost,
        recipe=recipe_of(problem, setup, ranges, winner),
        notes=tuple(notes),
        folder=folder,
    )
