"""The scripts of worker jobs, as dask-jobqueue writes them from a site's settings.

Jobs are submitted from the run's folder and name their files relative to it. So no path of the
user's enters a script, where SLURM, HTCondor and the shell would each have their way with it.
"""

import shlex
import sys
from pathlib import Path
from typing import NamedTuple

import dask
from distributed import Security

from workflow.clusters.jobqueue import HTCondorJob, SLURMJob
from workflow.clusters.ledger import PROLOGUE_FILE
from workflow.clusters.sites import Site

MEMORY_PER_WORKER_GB = 1
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_TLS_VARIABLES = {"ca_file": "CA_FILE", "cert": "WORKER__CERT", "key": "WORKER__KEY"}


class JobScript(NamedTuple):
    """What is submitted, and for HTCondor the prologue that travels with it as a file."""

    text: str
    prologue: str | None


class _BashJob(HTCondorJob):
    executable = "/bin/bash"  # under /bin/sh, `source` fails silently


def job_script(site: Site, address: str, worker: str, keys: dict[str, str] | None) -> JobScript:
    """Return the script of a job whose workers are named `worker`."""
    settings = site.jobqueue
    prologue = [
        'export PATH="${PATH:-/usr/local/bin:/usr/bin:/bin}" HOME="${HOME:-$PWD}"',
        *map(str, settings["job-script-prologue"] or settings["env-extra"] or []),
        "export " + " ".join(f"{name}=1" for name in _THREAD_VARIABLES),  # a task has one core
        "export DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED=False",
    ]
    for key, value in (keys or {}).items():
        prologue.append(
            f"export DASK_DISTRIBUTED__COMM__TLS__{_TLS_VARIABLES[key]}={shlex.quote(value)}"
        )
    own = {
        "cores": site.cores,
        "processes": site.processes,
        "memory": settings["memory"] or f"{MEMORY_PER_WORKER_GB * site.cores}GiB",
        "python": settings["python"] or shlex.quote(sys.executable),
        "log-directory": str(log_folder(site, Path())),
        "worker-extra-args": [
            *("--no-dashboard", "--dashboard-address", "127.0.0.1:0"),
            *map(str, settings["worker-extra-args"] or settings["extra"] or []),
        ],
        "env-extra": None,
        "extra": None,
    }
    if site.system == "slurm":
        with dask.config.set(
            {"jobqueue.slurm": settings | own | {"job-script-prologue": prologue}}
        ):
            return JobScript(SLURMJob(scheduler=address, name=worker).job_script(), None)

    directives = dict(settings["job-extra-directives"] or {})
    inputs = [
        directives.pop(key) for key in list(directives) if key.lower() == "transfer_input_files"
    ]
    own |= {
        "disk": settings["disk"] or "1GB",
        "job-script-prologue": [f"source ./{PROLOGUE_FILE}"],
        "job-extra-directives": {
            "should_transfer_files": "YES",
            "when_to_transfer_output": "ON_EXIT",
            "transfer_executable": "False",
            "transfer_input_files": ", ".join([PROLOGUE_FILE, *inputs]),
            "transfer_output_files": '""',
        }
        | directives,
    }
    with dask.config.set({"jobqueue.htcondor": settings | own}):
        job = _BashJob(scheduler=address, name=worker)
    # HTCondor would take the shell's $(...) for a macro of its own.
    job._command_template = job._command_template.replace("$", "$(DOLLAR)")
    return JobScript(job.job_script(), "\n".join(prologue) + "\n")


def worker_keys(security: Security | None) -> dict[str, str] | None:
    """Return the certificates and the key that a worker needs, as text."""
    if security is None:
        return None
    configuration = security.get_tls_config_for_role("worker")
    return {key: configuration[key] for key in _TLS_VARIABLES}


def log_folder(site: Site, run_folder: Path) -> Path:
    """Return where jobs write their output: the site's choice, or else the run's folder."""
    chosen = site.jobqueue["log-directory"]
    return Path(chosen).expanduser().absolute() if chosen else run_folder


def example_script(site: Site) -> str:
    """Return a job's script for a dry run, with stand-ins for what only a real run knows."""
    keys = dict.fromkeys(_TLS_VARIABLES, "<made for each run>") if site.tls else None
    address = f"{'tls' if site.tls else 'tcp'}://SCHEDULER:PORT"
    text, prologue = job_script(site, address, "mismatch-RUN-1", keys)
    return f"Job script:\n{text}" + (f"\n{PROLOGUE_FILE}:\n{prologue}" if prologue else "")
