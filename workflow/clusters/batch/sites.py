"""A batch site's settings: dask-jobqueue's configuration, with a profile laid over it."""

import re
import shutil
import uuid
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import dask
from dask.utils import parse_timedelta

from workflow.clusters.batch.jobqueue import defaults
from workflow.clusters.batch.ledger import QUEUES
from workflow.clusters.batch.profiles import hyphenated, merged, read_profile
from workflow.clusters.batch.site_checks import check_settings, slurm_option
from workflow.clusters.systems.queues import Queue
from workflow.errors import InputError
from workflow.progress import say

OWN_DEFAULTS = {"tls": True, "workers": 10, "poll-interval": "60s", "connect-timeout": "300s"}
_OLDER_NAMES = {
    "extra": "worker-extra-args",
    "env-extra": "job-script-prologue",
    "job-extra": "job-extra-directives",
    "header-skip": "job-directives-skip",
    "project": "account",
}


@dataclass(frozen=True)
class Site:
    """`jobqueue` holds dask-jobqueue's keys for `system`, by their present names, with hyphens."""

    system: str
    jobqueue: dict[str, Any]
    tls: bool
    workers: int
    poll_interval_s: float
    connect_timeout_s: float

    @property
    def cores(self) -> int:
        return self.jobqueue["cores"] or 1

    @property
    def processes(self) -> int:
        """Workers in each job. One a core is best: threads would queue for Python's lock."""
        return self.jobqueue["processes"] or self.cores

    @property
    def scheduler_options(self) -> dict[str, Any]:
        given = self.jobqueue["scheduler-options"] or {}
        options = {key.replace("-", "_"): value for key, value in given.items()}
        return options if "host" in options else {"interface": self.jobqueue["interface"]} | options

    def log_folder(self, run_folder: Path) -> Path:
        """Return where jobs write their output: the site's choice, or else the run's folder."""
        chosen = self.jobqueue["log-directory"]
        return Path(str(chosen)).expanduser().absolute() if chosen else run_folder

    def new_queue(self) -> Queue:
        """Return the queue of a new run. A name that the user gave its jobs begins the run's."""
        stem = str(self.jobqueue["name"])
        if self.system == "slurm":
            stem = slurm_option(self.jobqueue, "--job-name", "-J") or stem
        stem = (
            "mismatch" if stem == defaults(self.system)["name"] else re.sub(r"[^\w.-]", "_", stem)
        )
        extras = (self.jobqueue[f"{each}-command-extra"] for each in ("submit", "cancel"))
        submit, cancel = (list(map(str, each or [])) for each in extras)
        return QUEUES[self.system](f"{stem}-{uuid.uuid4().hex[:12]}", submit, cancel)

    def check_commands(self) -> None:
        for command in QUEUES[self.system].commands:
            if not shutil.which(command):
                raise InputError(
                    f"{command} is not on the PATH; is this a {self.system} login node?"
                )


def load_site(choice: str) -> Site:
    """Return the site for "slurm", "htcondor" or the path of a profile."""
    profile = {"jobqueue": {choice: {}}} if choice in QUEUES else read_profile(choice)
    try:
        sections = merged("", {"jobqueue": {}, "mismatch": {}}, profile)
        systems = sections["jobqueue"].keys()
        if len(systems) != 1 or not systems <= QUEUES.keys():
            raise ValueError("jobqueue must have exactly one section, slurm or htcondor")
        ((system, given),) = sections["jobqueue"].items()
        jobqueue = _jobqueue_settings(system, given)
        own = merged("mismatch.", OWN_DEFAULTS, dask.config.get("mismatch", {}))
        own = merged("mismatch.", own, sections["mismatch"])
        times = [_seconds(own, key) for key in ("poll-interval", "connect-timeout")]
        check_settings(system, jobqueue, own["workers"])
    except ValueError as error:
        raise InputError(f"{choice}: {error}") from None
    return Site(system, jobqueue, own["tls"], own["workers"], *times)


def _jobqueue_settings(system: str, given: Any) -> dict[str, Any]:
    prefix, known = f"jobqueue.{system}.", defaults(system)
    known |= {old: known[new] for old, new in _OLDER_NAMES.items() if new in known}
    known.setdefault("submit-command-extra", [])
    usual = hyphenated(dask.config.get(prefix[:-1]))
    for key in sorted(usual.keys() - known.keys()):  # other programs share that configuration
        say(
            f"Warning: {prefix}{key} in Dask's configuration means nothing here, and has no effect."
        )
    usual = merged(prefix, known, {key: usual[key] for key in usual if key in known})
    settings = merged(prefix, usual, given)
    in_profile = hyphenated(given or {})
    for old, new in _OLDER_NAMES.items():
        if older := settings.pop(old, None):
            first, second = older, settings[new]
            if old in in_profile and new not in in_profile:
                first, second = second, first
            elif (old in in_profile) == (new in in_profile) and _contradict(first, second):
                raise ValueError(f"{prefix}{old} is an older name of {new}, and the two disagree")
            settings[new] = _joined(first, second)
    if settings["shared-temp-directory"]:
        say(f"Note: {prefix}shared-temp-directory is not needed, since keys travel with the jobs.")
    if isinstance(queue := settings.get("queue"), list | str):
        names = map(str, queue) if isinstance(queue, list) else queue.split(",")
        settings["queue"] = ",".join(name.strip() for name in names) or None
    return {"cancel-command-extra": []} | settings


def _contradict(first: Any, second: Any) -> bool:
    if isinstance(first, dict):
        return any(second.get(key, value) != value for key, value in first.items())
    return not isinstance(first, list) and second not in (None, first)


def _joined(first: Any, second: Any) -> Any:
    """Return what two spellings of a setting say together. The second has the last word."""
    if isinstance(first, dict):
        return first | second
    if isinstance(first, list):
        return first if first == second else first + second
    return second or first


def _seconds(own: dict[str, Any], key: str) -> float:
    try:
        if (seconds := parse_timedelta(re.sub("mins?$", "m", str(own[key])))) > 0:
            return seconds
    except (ValueError, KeyError, TypeError, IndexError):
        pass
    raise ValueError(f"mismatch.{key} must be a time such as 30s, not {own[key]!r}")
