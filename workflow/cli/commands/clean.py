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
    """Cancel the batch jobs that a killed run or plan left. No results are touched."""
    from workflow.clusters.batch.ledger import cancel_leftover_jobs
    from workflow.clusters.locks import driver_lock
    from workflow.planning.folder.journal import JOURNAL
    from workflow.store.store import Store

    folder = store.expanduser().absolute()
    root = folder if os.access(folder / JOURNAL, os.F_OK) else Store.open(store).path
    with (
        if_interrupted("Some jobs may still be in the queue; the same command cancels them."),
        driver_lock(root),
        stage("Cancelling jobs"),
    ):
        cancelled = cancel_leftover_jobs(root)
    click.echo(f"Jobs cancelled: {cancelled}")
    return 0
