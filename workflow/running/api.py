"""The public functions that run a plan. They import what they need only when called."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from workflow.running.collecting.lines import LineFiles
    from workflow.running.collecting.outcome import Outcome
    from workflow.running.searching.state import SearchState


def search(
    folder: str | os.PathLike[str],
    *,
    sfts: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    cluster: str | os.PathLike[str] | None = None,
    dry_run: bool = False,
) -> SearchState:
    """Run a plan's jobs that have no sound result and are not queued, as ``mismatch search`` does.

    Parameters
    ----------
    folder
        One that `plan` wrote.
    sfts
        As for ``lalpulsar_Weave --sft-files``. By default they are the plan's `sft_files`.
    workers
        How many jobs may run at once. Here, the default is what the cores and the memory allow.
    cluster
        "slurm", "htcondor" or the path of a profile. The jobs are then submitted, and not awaited.
    dry_run
        Change nothing, and give what would be run or submitted as `scripts`.

    Raises
    ------
    InputError
        If the folder, the SFTs or the profile are refused.
    RunError
        If the setup or a job on this machine failed, or the batch system refused. Results are kept.
    """
    from workflow.running.jobs import read_jobs
    from workflow.running.searching.searcher import run_search

    return run_search(read_jobs(folder), sfts, workers, cluster, dry_run=dry_run)


def collect(
    folder: str | os.PathLike[str],
    *,
    lines: LineFiles | None = None,
    sfts: str | os.PathLike[str] | None = None,
) -> Outcome:
    """Turn a plan's results into outliers and upper limits, as ``mismatch collect`` does.

    It writes outliers.csv, limits.csv and results.html in the folder. Jobs may still be running,
    so look at the outcome's `complete`.

    Parameters
    ----------
    folder
        One that `plan` wrote.
    lines
        Each detector's name, and its list of lines in one of LIGO's formats, or several lists.
    sfts
        The SFTs whose noise gives the limits. By default they are those that were searched.

    Raises
    ------
    InputError
        If the folder, a list of lines or the SFTs are refused.
    """
    from workflow.running.collecting.collector import collect_results
    from workflow.running.jobs import read_jobs

    return collect_results(read_jobs(folder), lines or {}, sfts)
