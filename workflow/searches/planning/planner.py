"""Making a plan, from the check of its folder to its page."""

import json
import tempfile
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from mmcore import Setup
from mmcore.sensitivity.ranges import SPINDOWN_NAMES, Ranges
from workflow.clusters.ledger import cancel_leftover_jobs
from workflow.driver.campaign_run import PoolOpener
from workflow.errors import InputError, RunError
from workflow.progress import say, stage
from workflow.searches.planning.advice import advice
from workflow.searches.planning.candidates import search_of
from workflow.searches.planning.commands import SCRIPTS, planned_sfts, write_commands
from workflow.searches.planning.dispatch import Dispatcher
from workflow.searches.planning.journal import JOURNAL, Journal
from workflow.searches.planning.optimiser import Optimiser, Outcome
from workflow.searches.planning.page import write_candidates, write_page
from workflow.searches.planning.problem import Problem
from workflow.searches.planning.result import Plan, plan_object
from workflow.store.locks import driver_lock

_OUTPUTS = ("index.html", "segments.txt", "jobs.txt", "candidates.csv", "plan.json", *SCRIPTS)
_FIGURES = ("depth-by-length", "depth-by-budget", "cost", "h0")


def make_plan(problem: Problem, folder: Path, open_pool: PoolOpener) -> Plan:
    """Run whatever candidates a folder lacks, and write the plan there."""
    _check_folder(folder, problem)
    with driver_lock(folder) as claim:
        try:
            cancel_leftover_jobs(folder)
        except RunError as error:
            say(f"Warning: {error}")
        journal = Journal(folder, problem)
        journal.open()
        if len(journal):
            say(f"Resuming, with {len(journal)} candidates already in {folder}.")
        dispatcher = Dispatcher(problem, journal, claim, open_pool)
        try:
            with dispatcher.stack:
                outcome = Optimiser(problem, dispatcher).run()
        except RunError as error:
            kept = "Finished candidates are kept, and the same command resumes."
            raise RunError(f"{error}\n{kept}") from error
        except InputError:
            journal.discard()  # so that the mended plan can use this folder
            raise
        with stage("Writing the commands and the page"), threadpool_limits(1, user_api="blas"):
            return _write(folder, problem, outcome)


def _check_folder(folder: Path, problem: Problem) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, but the output must be a folder")
    if not (folder / JOURNAL).exists():
        stamps = [f"{name}-timestamps.txt" for name in problem.run.detectors]
        pictures = [f"{name}.{kind}" for name in _FIGURES for kind in ("png", "pdf")]
        if taken := [name for name in (*_OUTPUTS, *stamps, *pictures) if (folder / name).exists()]:
            raise InputError(f"{folder} is no plan's, and its {taken[0]} would be overwritten")


def _write(folder: Path, problem: Problem, outcome: Outcome) -> Plan:
    """The page comes last, so that a folder with one is whole."""
    setup, ranges = search_of(problem, outcome.trial.layout)
    plan = _record(folder, problem, outcome, setup, ranges)
    with tempfile.TemporaryDirectory(".partial", ".", folder) as name:
        drafts = Path(name)
        write_commands(drafts, problem, setup, ranges, outcome.winner)
        write_candidates(drafts / "candidates.csv", outcome)
        (drafts / "plan.json").write_text(json.dumps(plan_object(plan), indent=2) + "\n")
        write_page(drafts, problem, ranges, outcome, plan)
        before = folder / "segments.txt"
        if before.exists() and before.read_bytes() != (drafts / before.name).read_bytes():
            (folder / "setup.fits").unlink(missing_ok=True)  # its metrics are of other segments
        for file in sorted(drafts.iterdir(), key=lambda file: file.name == "index.html"):
            file.replace(folder / file.name)
    return plan


def _record(folder: Path, problem: Problem, outcome: Outcome, setup: Setup, ranges: Ranges) -> Plan:
    winner, layout = outcome.winner, outcome.trial.layout
    assert winner.cost is not None
    notes = [*problem.remarks, *advice(problem, layout, setup, ranges, winner), *winner.notes]
    alone = [
        (name, time) for name in setup.detectors for time in planned_sfts(problem, setup, name)[1]
    ]
    if alone:
        notes.append(
            "lalpulsar_Weave refuses a segment in which a detector has only one SFT. Leave out "
            f"those at {', '.join(f'{time:.0f} in {name}' for name, time in alone)}, as the files "
            "of timestamps do."
        )
    shared = "n_segments t_coh_days t_semi_days data_days semi_max coh_max depth depth_error"
    return Plan(
        setup=setup,
        sky=problem.sky,
        ranges=dict(zip(["band_hz", *SPINDOWN_NAMES], ranges.whole.tolist(), strict=False)),
        confidence=problem.confidence,
        frequency_hz=float(np.mean(ranges.band_hz)),
        threshold=winner.threshold,
        false_alarm=winner.false_alarm,
        h0=1 / winner.merit if problem.noise else None,
        budget_core_hours=problem.budget_core_hours,
        core_hours=winner.cost.core_hours,
        cost=winner.cost,
        notes=tuple(notes),
        folder=folder,
        **{name: getattr(winner, name) for name in shared.split()},
    )
