"""`mismatch clean`."""

import os
from pathlib import Path

import click

from workflow.cli.shared.interruption import if_interrupted
from workflow.cli.shared.options import STORE_ARGUMENT
from workflow.progress import stage


@click.command()
@STORE_ARGUMENT
def clean(store: Path) -> int:
    """Cancel a search's batch jobs, or those that a killed run or plan left.

    No results are touched.
    """
    from workflow.clusters.batch.ledger import cancel_leftover_jobs, cancel_recorded_jobs
    from workflow.clusters.locks import driver_lock
    from workflow.planning.folder.journal import JOURNAL
    from workflow.planning.folder.reading import PLAN_FILE
    from workflow.running.jobs import SUBMISSIONS, parts_of
    from workflow.store.store import Store

    folder = store.expanduser().absolute()
    parts = [part for part in parts_of(folder) if part.is_dir()]
    is_plan = parts or any(os.access(folder / name, os.F_OK) for name in (JOURNAL, PLAN_FILE))
    cancelled = 0
    with (
        if_interrupted("Some jobs may still be in the queue; the same command cancels them."),
        stage("Cancelling jobs"),
    ):
        for root in [folder if is_plan else Store.open(store).path, *parts]:
            with driver_lock(root):
                cancelled += cancel_recorded_jobs(root / SUBMISSIONS) + cancel_leftover_jobs(root)
    click.echo(f"Jobs cancelled: {cancelled}")
    return 0
