"""A submission as one SLURM array, on nodes that see the plan's folder."""

import math
import re
import shlex
from pathlib import Path
from typing import NamedTuple

from workflow.clusters.batch.site_checks import slurm_option
from workflow.clusters.batch.sites import Site
from workflow.clusters.systems.slurm import partition_limit_s, requested_seconds
from workflow.errors import InputError
from workflow.running.searching import tasks
from workflow.running.searching.tasks import Doublings, Request

MOST_TASKS = 1000  # the usual limit on an array, and on one user's jobs
LONGEST_S, SPARE_S = 12 * 3600.0, 600.0
_SCRIPT = """#!/bin/bash
{directives}
cd {home} || exit
while bash {folder}/work.sh {folder} "$SLURM_ARRAY_TASK_ID"; status=$?; [ $status = 85 ]; do
    # More is left. If the next stretch may not fit in this job's time, it goes back into the queue.
    ((SECONDS < {latest_s})) || exec scontrol requeue "$SLURM_ARRAY_JOB_ID"_"$SLURM_ARRAY_TASK_ID"
done
exit $status
"""


class Times(NamedTuple):
    """What a task asks for, the period of its checkpoints, and when it last starts a stretch."""

    asked_s: float
    period_s: float
    latest_s: float


def array_times(site: Site, request: Request, doublings: Doublings, bundle: int) -> Times:
    """A task that needs longer than it may ask for goes back into the queue between checkpoints."""
    settings = site.jobqueue
    if given := slurm_option(settings, "--time", "-t"):
        limit_s = requested_seconds(given)
    else:
        limit_s = partition_limit_s(
            slurm_option(settings, "--partition", "-p") or settings["queue"]
        )
    more = 2**doublings.time
    needed_s = bundle * request.job_s + SPARE_S * more
    asked_s = min(needed_s, max(LONGEST_S * more, request.job_s + SPARE_S), limit_s)
    if given and limit_s < math.inf:
        asked_s = limit_s
    if asked_s >= needed_s:
        return Times(asked_s, tasks.PERIOD_S, asked_s)
    # A stretch may start a job just before its period is over, and that may take a period too.
    period_s = min(tasks.PERIOD_S, asked_s / 4 / more)
    return Times(asked_s, period_s, asked_s - 2.5 * period_s * more)


def array_script(site: Site, folder: Path, count: int, request: Request, times: Times) -> str:
    """Return the script of `count` tasks, whose files are in `folder`."""
    settings, home = site.jobqueue, folder.parents[1]
    if re.search(r"[\\\n]", str(folder)):
        raise InputError(
            f"SLURM cannot write logs in {str(home)!r}: it has a backslash or line break"
        )
    if slurm_option(settings, "--array", "-a"):
        raise InputError("the profile cannot have --array, which the search sets; give --workers")
    memory_given = slurm_option(settings, "--mem-per-cpu")  # sbatch refuses --mem beside it
    log = shlex.quote(f"{str(folder).replace('%', '%%')}/task-%a.log")
    usual = [
        *(
            f"--{x}={settings[k]}"
            for k, x in [("queue", "partition"), ("account", "account")]
            if settings[k]
        ),
        "--ntasks=1",
        "--cpus-per-task=1",
        *([] if memory_given else [f"--mem={request.memory_mib}M"]),
        f"--time={math.ceil(times.asked_s / 60)}",
        "--requeue",
    ]
    skips = list(map(str, settings["job-directives-skip"]))
    directives = [
        *(line for line in usual if not any(skip in f"#SBATCH {line}" for skip in skips)),
        *map(str.strip, settings["job-extra-directives"]),
        f"--array=0-{count - 1}",
        f"--output={log}",
        f"--error={log}",
        "--open-mode=append",
    ]
    return _SCRIPT.format(
        directives="\n".join(f"#SBATCH {line}" for line in directives),
        home=shlex.quote(str(home)),
        folder=folder.relative_to(home),
        latest_s=int(times.latest_s),
    )
