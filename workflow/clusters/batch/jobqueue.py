"""dask-jobqueue's job classes. Importing them also adds its defaults to Dask's configuration."""

import signal
from importlib import resources
from typing import Any

import yaml

_handler = signal.getsignal(signal.SIGINT)

from dask_jobqueue.htcondor import HTCondorJob  # noqa: E402
from dask_jobqueue.slurm import SLURMJob  # noqa: E402

# The import makes Ctrl-C exit silently with status 0, which would pass for a finished run.
signal.signal(signal.SIGINT, _handler)

__all__ = ["HTCondorJob", "SLURMJob", "defaults"]


def defaults(system: str) -> dict[str, Any]:
    """Return dask-jobqueue's keys for a system, with their values if nobody sets any."""
    text = (resources.files("dask_jobqueue") / "jobqueue.yaml").read_text(encoding="utf-8")
    return yaml.safe_load(text)["jobqueue"][system]
