"""dask-jobqueue's job classes. Importing them also adds its defaults to Dask's configuration."""

import signal
from typing import Any

_handler = signal.getsignal(signal.SIGINT)

from dask_jobqueue.htcondor import HTCondorJob  # noqa: E402
from dask_jobqueue.slurm import SLURMJob  # noqa: E402

# The import makes Ctrl-C exit silently with status 0, which would pass for a finished run.
signal.signal(signal.SIGINT, _handler)

JOB_CLASSES: dict[str, Any] = {"slurm": SLURMJob, "htcondor": HTCondorJob}
