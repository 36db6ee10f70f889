"""The scripts of worker jobs, as dask-jobqueue writes them from a site's settings.

SLURM, HTCondor and the shell each have their way with a path, so each gets it in its own quoting.
"""

import re
import shlex
import shutil
import sys
from pathlib import Path
from typing import Any, NamedTuple

import dask
from distributed import Security

from workflow.clusters.batch.jobqueue import HTCondorJob, SLURMJob
from workflow.clusters.batch.ledger import PROLOGUE_FILE
from workflow.clusters.batch.sites import Site
from workflow.clusters.systems.condor_options import spools
from workflow.clusters.systems.htcondor import LOG_ATTRIBUTE
from workflow.errors import InputError

LOGS_LINK = "job-logs"  # in the run's folder, to the site's log folder
MEMORY_PER_WORKER_GB = 1
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_TLS_VARIABLES = {"ca_file": "CA_FILE", "cert": "WORKER__CERT", "key": "WORKER__KEY"}


class JobScript(NamedTuple):
    """What is submitted, and for HTCondor the prologue that travels with it as a file."""

    text: str
    prologue: str | None


class _BashJob(HTCondorJob):
    executable = "/bin/bash"  # under /bin/sh, `source` fails silently


def job_script(
    site: Site, address: str, worker: str, keys: dict[str, str] | None, folder: Path
) -> JobScript:
    """Return the script of a job that is submitted from `folder`, with workers named `worker`."""
    settings = site.jobqueue
    prologue = [
        'export PATH="${PATH:-/usr/local/bin:/usr/bin:/bin}" HOME="${HOME:-$PWD}"',
        *map(str, settings["job-script-prologue"]),
        "export " + " ".join(f"{name}=1" for name in _THREAD_VARIABLES),  # a task has one core
        "export DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED=False",
    ]
    for key, value in (keys or {}).items():
        prologue.append(
            f"export DASK_DISTRIBUTED__COMM__TLS__{_TLS_VARIABLES[key]}={shlex.quote(value)}"
        )
    python, scratch = str(settings["python"] or sys.executable), settings["local-directory"]
    settings = settings | {
        "cores": site.cores,
        "processes": site.processes,
        "memory": settings["memory"] or f"{MEMORY_PER_WORKER_GB * site.cores}GiB",
        "python": shlex.quote(python) if shutil.which(python) else python,  # or it is a command
        "local-directory": scratch and _one_word(str(scratch)),
        "log-directory": None,  # dask-jobqueue would make the folder, and not quote it
        "worker-extra-args": [
            *("--no-dashboard", "--dashboard-address", "127.0.0.1:0"),
            *map(str, settings["worker-extra-args"]),
        ],
        "job-directives-skip": list(map(str, settings["job-directives-skip"])),
        **dict.fromkeys(["extra", "env-extra", "job-extra"]),  # their values are in the newer keys
    }
    if site.system == "slurm":
        settings["job-script-prologue"] = prologue
        return JobScript(_slurm_script(settings, address, worker, site.log_folder(folder)), None)
    text = _submit_description(settings, address, worker, site.log_folder(Path()))
    return JobScript(text, "\n".join(prologue) + "\n")


def worker_keys(security: Security | None) -> dict[str, str] | None:
    """Return the certificates and the key that a worker needs, as text."""
    if security is None:
        return None
    configuration = security.get_tls_config_for_role("worker")
    return {key: configuration[key] for key in _TLS_VARIABLES}


def example_script(site: Site, folder: Path) -> JobScript:
    """Return a job's script for a dry run, with stand-ins for what only a real run knows."""
    keys = dict.fromkeys(_TLS_VARIABLES, "<made for each run>") if site.tls else None
    address = f"{'tls' if site.tls else 'tcp'}://SCHEDULER:PORT"
    return job_script(site, address, "mismatch-RUN-1", keys, folder)


def _slurm_script(settings: dict[str, Any], address: str, worker: str, logs: Path) -> str:
    """Name the logs in full, since SLURM would expand a % in the job's own folder too."""
    if re.search(r"[\\\n]", str(logs)):
        raise InputError(
            f"SLURM cannot write logs in {str(logs)!r}, which has a backslash or a line break. "
            "Set log-directory to another folder"
        )
    stem = str(logs / re.sub(r"[^\w.-]", "_", str(settings["name"]))).replace("%", "%%")
    lines = [f"-{end[0]} {shlex.quote(f'{stem}-%J.{end}')}" for end in ("err", "out")]
    skips = settings["job-directives-skip"]
    lines = [line for line in lines if not any(skip in f"#SBATCH {line[:3]}" for skip in skips)]
    settings = settings | {
        "name": None,  # sbatch is given the run's name
        "job-extra-directives": [*lines, *map(str.strip, settings["job-extra-directives"])],
    }
    with dask.config.set({"jobqueue.slurm": settings}):
        return SLURMJob(scheduler=address, name=worker).job_script()


def _submit_description(settings: dict[str, Any], address: str, worker: str, logs: Path) -> str:
    given = {str(k): _as_text(value) for k, value in settings["job-extra-directives"].items()}
    lowered = {key.lower(): value for key, value in given.items()}
    # A stream would go to the schedd's spool, from which condor_transfer_data does not fetch it.
    spooled = spools(list(map(str, settings["submit-command-extra"])))
    if spooled and re.search(r"[^\w/.-]", str(logs)):  # a space or a ; would lose the files
        logs = Path(LOGS_LINK)
    ours = {
        "LogDirectory": _without_macros(str(logs)),
        "Output": "$(LogDirectory)/worker-$(ClusterId).$(ProcId).out",
        "Error": "$(LogDirectory)/worker-$(ClusterId).$(ProcId).err",
        "Log": "$(LogDirectory)/worker-$(ClusterId).log",
        "Stream_Output": str(not spooled),
        "Stream_Error": str(not spooled),
        "transfer_executable": "False",
    }
    if spooled:
        ours[f"MY.{LOG_ATTRIBUTE}"] = '"$(Error)"'
    if lowered.get("should_transfer_files", "").upper() not in ("NO", "FALSE"):
        inputs = [PROLOGUE_FILE, lowered.get("transfer_input_files")]
        given = {k: value for k, value in given.items() if k.lower() != "transfer_input_files"}
        given["transfer_input_files"] = ", ".join(filter(None, inputs))
        ours |= {
            "should_transfer_files": "YES",
            "when_to_transfer_output": "ON_EXIT",
            "transfer_output_files": '""',
        }
    own: dict[str, Any] = {
        "disk": settings["disk"] or "1GB",
        "job-script-prologue": [f"source ./{PROLOGUE_FILE}"],
        "job-extra-directives": {},
        "job-directives-skip": [],
    }
    with dask.config.set({"jobqueue.htcondor": settings | own}):
        job = _BashJob(scheduler=address, name=worker)
    usual = job.job_header_dict | ours
    skips = {skip.lower() for skip in settings["job-directives-skip"]}
    if unknown := skips - {key.lower() for key in usual}:
        raise InputError(f"job-directives-skip has {min(unknown)}, which jobs do not have")
    left_out = {"batch_name", *skips, *lowered}  # condor_submit is given the run's name
    job.job_header_dict = {k: v for k, v in usual.items() if k.lower() not in left_out} | given
    job._command_template = _without_macros(job._command_template)
    return job.job_script()


def _without_macros(text: str) -> str:
    """HTCondor would take the shell's $(...) for a macro of its own."""
    return text.replace("$", "$(DOLLAR)")


def _as_text(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(map(str, value))
    return "" if value is None else str(value).strip()


def _one_word(path: str) -> str:
    """Keep a path in one piece for the shell, which may still fill in $TMPDIR or ~."""
    if re.fullmatch(r"\".*\"|'.*'", path):
        return path
    parts = re.split(r"(^~|\$\(.*?\)|\$\{.*?\}|\$\w+)", path)
    return "".join(
        part if index % 2 else re.sub(r"[^\w/.-]", r"\\\g<0>", part)
        for index, part in enumerate(parts)
    )
