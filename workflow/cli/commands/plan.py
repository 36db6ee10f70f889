"""`mismatch plan`."""

from pathlib import Path

import click

from workflow.cli.shared.interruption import if_interrupted
from workflow.cli.shared.options import FOLDER, JSON_OPTION
from workflow.cli.shared.output import aligned, echo_json
from workflow.cli.shared.pool_options import PoolChoice, pool_options
from workflow.cli.shared.search_printout import note_lines
from workflow.planning.result import plan_object, summary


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

    problem = load_plan(source)
    with if_interrupted("Finished candidates are kept, and the same command resumes."):
        from workflow.planning.planner import make_plan

        result = make_plan(problem, output.expanduser(), pool.opener())
    if as_json:
        echo_json(plan_object(result))
    else:
        rows = summary(result) | {"Page": str(result.folder / "index.html")}
        click.echo("\n".join([aligned(rows), *note_lines(result.notes)]))
    return 0
