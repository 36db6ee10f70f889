"""`mismatch plan`."""

from pathlib import Path

import click

from workflow.cli.shared.interruption import if_interrupted
from workflow.cli.shared.options import FOLDER, JSON_OPTION
from workflow.cli.shared.output import aligned, echo_json
from workflow.cli.shared.pool_options import PoolChoice, pool_options
from workflow.cli.shared.search_printout import note_lines
from workflow.planning.api import make
from workflow.planning.result import Plan, plan_object, summary
from workflow.planning.sharing.result import part_rows, shared_object, shared_summary


@click.command()
@click.argument("source", metavar="PLAN")
@click.option(
    "--output", required=True, type=FOLDER, metavar="DIR", help="For the commands and page."
)
@pool_options
@JSON_OPTION
def plan(source: str, output: Path, pool: PoolChoice, as_json: bool) -> int:
    """Find the deepest search that a budget buys.

    PLAN is a TOML file, or `example`. The same command again resumes.
    """
    from workflow.planning.plan_file import load_plan

    asked = load_plan(source)
    with if_interrupted("Finished candidates are kept, and the same command resumes."):
        result = make(asked, output, pool.opener())
    if isinstance(result, Plan):
        facts, rows = plan_object(result), summary(result)
    else:
        facts, rows = shared_object(result), part_rows(result) | shared_summary(result)
    if as_json:
        echo_json(facts)
    else:
        rows["Page"] = str(result.folder / "index.html")
        click.echo("\n".join([aligned(rows), *note_lines(result.notes)]))
    return 0
