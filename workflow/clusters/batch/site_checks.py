"""Refusing a site's settings that could not take effect, or under which no worker could run."""

import inspect
import re
from typing import Any

from dask.utils import parse_bytes
from distributed import Scheduler
from distributed.core import Server

from workflow.clusters.systems.condor_options import job_selectors
from workflow.clusters.systems.slurm import directive_words

MIN_WORKER_BYTES = 150e6  # a worker holds 120 MB or more, and Dask pauses it at 80% of its limit
_SECTIONS = ("scheduler-options", "job-extra-directives")
_LISTS = ("worker-extra-args", "job-script-prologue", "job-directives-skip")
_SET_BY_THE_RUN = {
    "executable": "set python or job-script-prologue",
    "arguments": "set worker-extra-args",
    "queue": "give --workers",
    "initialdir": "set log-directory, and give absolute paths",
}


def check_settings(system: str, settings: dict[str, Any], workers: Any) -> None:
    """Raise a ValueError that names the first fault."""
    for key, value in settings.items():
        several = key in _SECTIONS + _LISTS or key.endswith("-command-extra")
        if isinstance(value, list | dict) and not several:
            raise ValueError(f"{key} must be a single value, not {value!r}")
        if key in _LISTS and (odd := [each for each in value if isinstance(each, list | dict)]):
            raise ValueError(f"{key} must be a list of text; put quotes around {odd[0]!r}")
    counts = {key: settings.get(key) for key in ("cores", "processes", "job-cpu")}
    for key, count in (counts | {"workers": workers}).items():
        if count is not None and (type(count) is not int or count < 1):
            raise ValueError(f"{key} must be a whole number above 0, not {count!r}")
    cores = settings["cores"] or 1
    if (processes := settings["processes"] or cores) > cores:
        raise ValueError(f"processes = {processes} exceeds cores = {cores}")
    (_check_slurm if system == "slurm" else _check_htcondor)(settings)
    _check_sizes(system, settings, processes)
    known = {name for each in (Scheduler, Server) for name in inspect.signature(each).parameters}
    for key in settings["scheduler-options"]:
        if str(key).replace("-", "_") not in known:
            raise ValueError(f"Dask's scheduler has no option {key}, which is in scheduler-options")


def slurm_option(settings: dict[str, Any], long: str, short: str | None = None) -> str | None:
    """Return the last value that the user's own directives give an option of sbatch."""
    words = [w for each in settings["job-extra-directives"] for w in directive_words(str(each))]
    words += map(str, settings["submit-command-extra"])
    value = None
    for word, following in zip(words, [*words[1:], ""], strict=False):
        if word in (long, short):
            value = following
        elif word.startswith(f"{long}="):
            value = word.partition("=")[2]
        elif short and word.startswith(short):
            value = word.removeprefix(short)
    return value


def _check_slurm(settings: dict[str, Any]) -> None:
    keys = "queue", "account", "walltime", "job-mem"
    lines = [(key, f"--{key} {settings[key]}") for key in keys if settings[key] is not None]
    for key, line in lines + [
        ("job-extra-directives", e) for e in settings["job-extra-directives"]
    ]:
        try:
            words = directive_words(line) if isinstance(line, str) else ["not text"]
        except ValueError as error:
            raise ValueError(f"{key} has {line!r}: {str(error).lower()}") from None
        if key in keys and len(words) != 2:
            raise ValueError(f"{key} must be one word, not {settings[key]!r}")
        if words and (not words[0].startswith("-") or "\n" in line.strip()):
            raise ValueError(f"each of {key} must be one line such as --qos=low, not {line!r}")


def _check_htcondor(settings: dict[str, Any]) -> None:
    for key, value in settings["job-extra-directives"].items():
        if remedy := _SET_BY_THE_RUN.get(str(key).lower()):
            raise ValueError(
                f"job-extra-directives cannot have {key}, which the run sets; {remedy}"
            )
        if isinstance(value, dict) or "\n" in f"{key}{str(value).strip()}":
            raise ValueError(f"job-extra-directives.{key} must be one line, not {value!r}")
    if selectors := job_selectors(list(map(str, settings["cancel-command-extra"]))):
        raise ValueError(
            f"cancel-command-extra has {selectors[0]}, with which condor_rm might remove jobs that "
            "are not this run's"
        )


def _check_sizes(system: str, settings: dict[str, Any], processes: int) -> None:
    sizes: dict[str, float] = {}
    for key in "disk", "memory":
        if (size := settings.get(key)) is not None:
            try:
                sizes[key] = parse_bytes(size)
            except (ValueError, AttributeError):
                sizes[key] = 0
            if sizes[key] < 10**6:
                raise ValueError(f"{key} must be a size with its unit, such as 2GB, not {size!r}")
    sizes.pop("disk", None)

    if system == "slurm":
        requests = {"job-mem": settings["job-mem"], "--mem": slurm_option(settings, "--mem")}
    else:
        directives = settings["job-extra-directives"].items()
        requests = {k: v for k, v in directives if re.fullmatch("(?i)request_?memory", str(k))}
    for key, request in requests.items():  # both systems count in MiB; to SLURM, 0 is all there is
        if found := re.fullmatch(r"(?i)([1-9][\d.]*) *([KMGT]?)B?", str(request)):
            sizes[key] = parse_bytes(f"{found[1]}{found[2] or 'M'}iB")
    for key, size in sizes.items():
        if size / processes < MIN_WORKER_BYTES:
            raise ValueError(
                f"{key} is for a whole job, and leaves each of its {processes} workers "
                f"{size / processes / 1e6:.0f} MB. A worker needs at least "
                f"{MIN_WORKER_BYTES / 1e6:.0f} MB, and 1 GB is comfortable"
            )
