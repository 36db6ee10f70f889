"""What can be found out about a run on a pool without starting it."""

import os
from pathlib import Path

from workflow.clusters.batch.job_scripts import example_script
from workflow.clusters.batch.ledger import PROLOGUE_FILE
from workflow.clusters.batch.sites import Site
from workflow.clusters.locks import logs_folder
from workflow.clusters.systems.queues import QueueError
from workflow.errors import InputError
from workflow.progress import say


def script_text(site: Site) -> str:
    """Return what would be submitted, for the user to read."""
    text, prologue = example_script(site, Path("LOGS"))
    return f"Job script:\n{text}" + (f"\n{PROLOGUE_FILE}:\n{prologue}" if prologue else "")


def check_job(site: Site, root: Path) -> None:
    """Refuse a job that the batch system says it could not run, if it is there to be asked."""
    script, queue = example_script(site, logs_folder(root.expanduser())), site.new_queue()
    try:
        site.check_commands()
        queue.locate()
        queue.jobs([])  # a scheduler that is down has not refused the job
    except (InputError, QueueError) as error:
        say(f"Warning: the job was not checked with the batch system: {error}")
        return
    try:
        if warning := queue.rehearse(script.text):
            say(f"Warning: {warning}")
    except QueueError as error:
        raise InputError(f"the batch system would not run this job: {error}") from None


def check_writable(root: Path) -> None:
    """Refuse a folder that a run could not make, or could not write its results or logs in."""
    root = root.expanduser().absolute()
    for wanted in root, logs_folder(root):
        nearest = next(each for each in (wanted, *wanted.parents) if os.path.lexists(each))
        if not os.path.isdir(nearest):  # noqa: PTH112, since Path's may raise
            raise InputError(f"cannot write at {wanted}: {nearest} is not a folder")
        if not os.access(nearest, os.W_OK | os.X_OK):
            raise InputError(f"cannot write at {wanted}: you may not write in {nearest}")
