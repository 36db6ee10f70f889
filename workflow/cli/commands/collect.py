"""`mismatch collect`."""

from pathlib import Path

import click

from workflow.cli.shared.options import FOLDER, JSON_OPTION
from workflow.cli.shared.output import aligned, echo_json
from workflow.cli.shared.search_printout import note_lines
from workflow.errors import InputError
from workflow.running import api


@click.command()
@click.argument("folder", type=FOLDER, metavar="PLAN_FOLDER")
@click.option(
    "--lines",
    multiple=True,
    metavar="IFO=FILE",
    help="A list of lines, in LIGO's formats. Repeat it.",
)
@click.option(
    "--sfts", metavar="PATTERN", help="For the limits' noise.  [those that were searched]"
)
@JSON_OPTION
def collect(folder: Path, lines: tuple[str, ...], sfts: str | None, as_json: bool) -> int:
    """Turn a search's results into outliers, limits and a page.

    Exit 0 only if every job has a sound result.
    """
    from workflow.running.collecting.outcome import comparison, fault_lines, outcome_object

    files: dict[str, list[str]] = {}
    for given in lines:
        name, _, file = given.partition("=")
        if not file:
            raise InputError(f"--lines takes a detector and a file, as in H1=lines.csv: {given!r}")
        files.setdefault(name.strip().upper(), []).append(file)
    outcome = api.collect(folder, lines=files, sfts=sfts)
    if as_json:
        echo_json(outcome_object(outcome))
    else:
        rows = {
            k: f"{found} (planned: {planned})"
            for k, (planned, found) in comparison(outcome).items()
        }
        table = aligned(rows | {"Page": str(outcome.page)})
        click.echo("\n".join([table, *fault_lines(outcome), *note_lines(outcome.notes)]))
    return 0 if outcome.complete else 1
