"""Reading a plan's results once. What was learnt of each is kept until its file changes."""

import contextlib
import hashlib
import os
import re
import zipfile
from dataclasses import dataclass

import numpy as np

from mmcore.arrays import Array
from workflow.planning.folder.reading import PLAN_FILE
from workflow.progress import stage
from workflow.running.jobs import RESULTS, Jobs, written_whole
from workflow.running.results.checks import check_result
from workflow.running.results.peaks import Gatherer
from workflow.running.results.toplists import Columns, joined, parse_toplist, rows_of

CACHE = ".cache"
_FILE, _VERSION = "results.npz", b"1"
_SUMMARY = np.dtype(
    [
        ("stamp", "i8", 3),  # the file's size and times
        ("finished", "?"),
        ("full", "?"),  # of templates over the threshold, so that it may have dropped some
        ("simulated", "?"),  # Weave itself made the noise, or added signals
        ("loudest", "f8"),
        ("cpu_s", "f8"),
        ("memory_bytes", "f8"),
        ("sfts", "f8"),
    ]
)


@dataclass(frozen=True, eq=False)
class Survey:
    """What the results hold now.

    Attributes
    ----------
    summaries
        A record for each job, which is zero unless its result is sound.
    peaks
        Each job's own peaks over the threshold: Weave's columns, and `job`.
    faults
        What is wrong with each result that is there but not sound.
    strays
        Files that are named as results, of jobs that the plan does not have.
    """

    summaries: Array
    peaks: Columns
    faults: dict[int, str]
    strays: list[str]

    @property
    def finished(self) -> Array:
        return self.summaries["finished"]


def survey(jobs: Jobs, *, remember: bool = True) -> Survey:
    """Read the results that are new or have changed."""
    (stamps, strays), key = _listing(jobs), plan_key(jobs)
    summaries, peaks = _remembered(jobs, key)
    stale = summaries["finished"] & (summaries["stamp"] != stamps).any(axis=1)
    summaries[stale] = 0
    tables = [rows_of(peaks, summaries["finished"][peaks["job"]])] if peaks else []

    fresh = np.flatnonzero(stamps.any(axis=1) & ~summaries["finished"]).tolist()
    gather, faults = Gatherer(jobs.plan), {}
    with stage("Reading the results", len(fresh), "files") as step:
        for job in fresh:
            try:
                summary, passed = _read(jobs, job)
            except OSError as error:
                faults[job] = f"unreadable: {error.strerror}"
            except ValueError as error:
                faults[job] = str(error)
            else:
                summaries[job] = stamps[job], *summary
                if len(passed["job"]) or not tables:
                    tables.append(gather(passed))
            step.advance()

    if peaks := joined(tables):  # in an order that does not depend on when each was read
        peaks = rows_of(peaks, np.argsort(peaks["job"], kind="stable"))
    if remember and (stale.any() or len(fresh) > len(faults)):
        with contextlib.suppress(OSError):  # without it, the next call only takes longer
            (jobs.folder / CACHE).mkdir(exist_ok=True)
            with written_whole(jobs.folder / CACHE / _FILE, "wb") as file:
                np.savez(file, allow_pickle=False, key=key, summaries=summaries, **peaks)
    return Survey(summaries, peaks, faults, strays)


def plan_key(jobs: Jobs) -> str:
    """Return a digest that changes with the plan."""
    digest = hashlib.sha256(_VERSION + (jobs.folder / PLAN_FILE).read_bytes())
    for options in jobs.options:
        digest.update(options.encode())
    return digest.hexdigest()


def _listing(jobs: Jobs) -> tuple[Array, list[str]]:
    stamps, strays = np.zeros((len(jobs), 3), np.int64), []
    with contextlib.suppress(FileNotFoundError), os.scandir(jobs.folder / RESULTS) as entries:
        for entry in entries:
            found = re.fullmatch(r"job-(0|[1-9][0-9]*)\.fits", entry.name)
            if found and int(found[1]) < len(jobs):
                with contextlib.suppress(FileNotFoundError):
                    facts = entry.stat()
                    stamps[int(found[1])] = facts.st_size, facts.st_mtime_ns, facts.st_ctime_ns
            elif re.fullmatch(r"job-.*\.fits", entry.name):
                strays.append(entry.name)
    return stamps, sorted(strays)


def _remembered(jobs: Jobs, key: str) -> tuple[Array, Columns]:
    faults = OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile
    with contextlib.suppress(*faults), (jobs.folder / CACHE / _FILE).open("rb") as file:
        arrays = dict(np.load(file))
        if arrays.pop("key") == key:
            return arrays.pop("summaries"), arrays
    return np.zeros(len(jobs), _SUMMARY), {}


def _read(jobs: Jobs, job: int) -> tuple[tuple[float, ...], Columns]:
    """Return a job's summary without its stamp, and its templates over the threshold."""
    header, columns = result = parse_toplist(jobs.result(job).read_bytes())
    check_result(result, jobs.plan, jobs.options[job])
    loudness = columns["mean2F"].astype(float)
    over = np.flatnonzero(loudness > jobs.plan.threshold)
    # After a checkpoint Weave counts its time afresh. work.sh names the file for the time before.
    earlier = re.search(r"after-([\d.]+)-s\.fits", header.get("PROGARG CKPT-OUTPUT-FILE", ""))
    summary = (
        True,
        len(over) >= int(header.get("TOPLIMIT", 0)) > 0,
        "PROGARG INJECTIONS" in header or "PROGARG SFT-TIMEBASE" in header,
        loudness.max(),
        float(header.get("CPU TOTAL", 0)) + (float(earlier[1]) if earlier else 0),
        float(header.get("PEAKMEM", 0)) * 2**20,
        float(header.get("NSFTS", 0)),
    )
    return summary, rows_of(columns, over) | {"job": np.full(len(over), job)}
