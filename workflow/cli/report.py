"""`mismatch report`."""

from pathlib import Path

import click

from workflow.cli.options import FOLDER, STORE_ARGUMENT


@click.command()
@STORE_ARGUMENT
@click.option("--output", required=True, type=FOLDER, metavar="FOLDER", help="Where the page goes.")
def report(store: Path, output: Path) -> int:
    """Turn a store into a page of the paper's figures and tables."""
    from workflow.report import write_report

    click.echo(write_report(store, output))
    return 0
