"""`mismatch report`."""

from pathlib import Path

import click

from workflow.cli.shared.options import FOLDER, STORE_ARGUMENT

USUAL_WORKERS = 4  # with more, all would wait for the slowest table
MAX_WORKERS = 64


@click.command()
@STORE_ARGUMENT
@click.option("--output", required=True, type=FOLDER, metavar="FOLDER", help="Where the page goes.")
@click.option(
    "--workers",
    type=click.IntRange(1, MAX_WORKERS),
    metavar="N",
    help=f"Processes that draw.  [one a core, up to {USUAL_WORKERS}]",
)
def report(store: Path, output: Path, workers: int | None) -> int:
    """Turn a store into a page of the paper's figures and tables."""
    from dask.system import CPU_COUNT

    from workflow.report import write_report

    click.echo(write_report(store, output, workers=workers or min(CPU_COUNT, USUAL_WORKERS)))
    return 0
