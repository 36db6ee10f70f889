"""One call of `search`: finding what is lacking, and starting it."""

import contextlib
import os
import time
from collections import defaultdict
from dataclasses import replace

import numpy as np

from workflow.clusters.batch.sites import Site, load_site
from workflow.clusters.locks import driver_lock
from workflow.errors import InputError, RunError
from workflow.progress import say, stage
from workflow.running.jobs import SFT_LIST, Jobs, numbers_text, written_whole
from workflow.running.results.survey import survey
from workflow.running.searching.condor_factories import sends_files
from workflow.running.searching.history import doublings_after, past_failures, queued_jobs
from workflow.running.searching.local import local_text, local_workers, run_here
from workflow.running.searching.programs import find_program, make_setup
from workflow.running.searching.sfts import find_sfts
from workflow.running.searching.state import SearchState, cause_lines
from workflow.running.searching.submitting import submissions
from workflow.running.searching.tasks import Doublings, Work

SET_ASIDE = "set-aside"
_UNSOUND = "its result is "
Place = str | os.PathLike[str]
Groups = dict[Doublings, list[int]]


def run_search(
    jobs: Jobs, sfts: Place | None, workers: int | None, cluster: Place | None, *, dry_run: bool
) -> SearchState:
    """Do the work of `workflow.search`."""
    if workers is not None and (type(workers) is not int or workers < 1):
        raise InputError(f"workers must be a whole number above 0, not {workers!r}")
    site = None if cluster in (None, "local") else load_site(os.fspath(cluster or ""))
    if site and not dry_run:
        site.check_commands()
    with contextlib.nullcontext() if dry_run else driver_lock(jobs.folder):
        # In this order, a job that ends meanwhile is seen in the queue or by its result.
        queued = queued_jobs(jobs.folder, tidy=not dry_run)
        found = survey(jobs, remember=not dry_run)
        unfinished = np.flatnonzero(~found.finished).tolist()
        lacking = [job for job in unfinished if job not in queued.jobs]
        failures = past_failures(jobs.folder, lacking)
        causes = {job: each[-1].cause for job, each in failures.items()}
        causes |= _faults(found.faults, lacking)
        _tell("Held in the queue, until you release them or run `mismatch clean`:", queued.held)
        _tell("Tried before, and without a sound result:", causes)
        state = SearchState(
            len(jobs), len(jobs) - len(unfinished), len(unfinished) - len(lacking), 0, causes
        )
        if not lacking:
            return state

        work = Work(jobs, find_sfts(jobs.plan, sfts), find_program("lalpulsar_Weave"))
        groups: Groups = defaultdict(list)
        for job in _with_sfts(work, lacking):
            groups[doublings_after(failures.get(job, ()))].append(job)
        _tell_of_doublings(groups)
        if site:
            return _submit(site, work, groups, workers, queued.tasks, state, dry_run=dry_run)

        # Those that have failed come last, so that they hold up no others.
        numbers = sorted((job for each in groups.values() for job in each), key=causes.__contains__)
        workers = min(local_workers(work, workers, max(groups)), len(numbers))
        if dry_run:
            return replace(
                state, started=len(numbers), scripts=(local_text(work, numbers, workers),)
            )
        _prepare(work, [job for job in numbers if job in found.faults])
        return _finish(jobs, lacking, replace(state, started=run_here(work, numbers, workers)))


def _submit(
    site: Site,
    work: Work,
    groups: Groups,
    workers: int | None,
    queued_tasks: int,
    state: SearchState,
    *,
    dry_run: bool,
) -> SearchState:
    ready = list(submissions(site, work, groups, workers, queued_tasks))
    numbers = [job for each in ready for task in each.tasks for job in task]
    if waiting := sum(map(len, groups.values())) - len(numbers):
        say(f"{waiting:,} jobs must wait for room in the queue. Give this command again later.")
    if dry_run:
        return replace(state, started=len(numbers), scripts=tuple(each.text() for each in ready))
    _prepare(
        work, [job for job in sorted(numbers) if state.failures.get(job, "").startswith(_UNSOUND)]
    )
    if site.system == "htcondor" and sends_files(site):
        work = replace(work, shelf=work.shelf.narrowed())
    with stage("Submitting"):
        for submission in submissions(site, work, groups, workers, queued_tasks):
            submission.submit()
    return replace(state, started=len(numbers))


def _with_sfts(work: Work, lacking: list[int]) -> list[int]:
    """Return the jobs for whose bands there are SFTs. The others are named."""
    covered = [bool(work.sfts(job)) for job in lacking]
    if bare := [job for job, has in zip(lacking, covered, strict=True) if not has]:
        low_hz, high_hz = work.jobs.band_hz[bare[0]]
        fault = (
            f"there are no SFTs of every detector for {numbers_text(bare)}, "
            f"the first of which searches {low_hz:.10g} to {high_hz:.10g} Hz"
        )
        if not any(covered):
            raise InputError(fault)
        say(f"Warning: {fault}. They are not started.")
    return [job for job, has in zip(lacking, covered, strict=True) if has]


def _prepare(work: Work, unsound: list[int]) -> None:
    """Make the setup, note the SFTs for `collect`, and move unsound results out of the way."""
    jobs = work.jobs
    make_setup(jobs.plan)
    with written_whole(jobs.folder / SFT_LIST) as file:
        file.writelines(f"{each.path}\n" for each in work.shelf.files)
    jobs.result(0).parent.mkdir(exist_ok=True)
    if unsound:
        (jobs.folder / SET_ASIDE).mkdir(exist_ok=True)
        for job in unsound:
            jobs.result(job).rename(jobs.folder / SET_ASIDE / f"job-{job}.{time.time_ns()}.fits")
        say(f"Moved the results of {numbers_text(sorted(unsound))} to {jobs.folder / SET_ASIDE}")


def _finish(jobs: Jobs, lacking: list[int], state: SearchState) -> SearchState:
    """Look at what a run on this machine has made."""
    found = survey(jobs)
    state = replace(state, finished=int(found.finished.sum()))
    if not (failed := [job for job in lacking if not found.finished[job]]):
        return state
    causes = dict.fromkeys(failed, "not started")
    causes |= {job: each[-1].cause for job, each in past_failures(jobs.folder, failed).items()}
    lines = [
        f"{state.finished:,} of {state.jobs:,} jobs are finished. These are not:",
        *cause_lines(causes | _faults(found.faults, failed)),
        "Finished jobs are kept, and the same command tries the others again.",
    ]
    raise RunError("\n".join(lines))


def _faults(faults: dict[int, str], numbers: list[int]) -> dict[int, str]:
    return {job: _UNSOUND + faults[job] for job in numbers if job in faults}


def _tell(title: str, causes: dict[int, str]) -> None:
    if causes:
        say("\n".join([title, *cause_lines(causes)]))


def _tell_of_doublings(groups: Groups) -> None:
    for doublings, numbers in groups.items():
        for name, count in zip(Doublings._fields, doublings, strict=True):
            if count:
                say(f"Allowing {2**count} times the {name} for {numbers_text(numbers)}.")
