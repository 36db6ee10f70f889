"""`mismatch search`."""

from pathlib import Path

import click

from workflow.cli.shared.interruption import if_interrupted
from workflow.cli.shared.options import FOLDER, JSON_OPTION
from workflow.cli.shared.output import aligned, echo_json
from workflow.cli.shared.pool_options import MAX_WORKERS
from workflow.running import api


@click.command()
@click.argument("folder", type=FOLDER, metavar="PLAN_FOLDER")
@click.option("--sfts", metavar="PATTERN", help="The SFT files.  [the plan's sft_files]")
@click.option(
    "--workers",
    type=click.IntRange(1, MAX_WORKERS),
    metavar="N",
    help="Jobs at once.  [what the cores and memory allow; or the batch system]",
)
@click.option("--cluster", metavar="KIND", help="local, slurm, htcondor or PROFILE.yaml.  [local]")
@click.option("--dry-run", is_flag=True, help="Show what would be run or submitted.")
@JSON_OPTION
def search(
    folder: Path,
    sfts: str | None,
    workers: int | None,
    cluster: str | None,
    dry_run: bool,
    as_json: bool,
) -> int:
    """Run a plan's jobs with lalpulsar_Weave, or submit them.

    The same command again says how far they are, and runs what is missing or failed.
    """
    from workflow.running.searching.state import state_object, state_rows

    with if_interrupted("Finished jobs are kept, and the same command resumes."):
        state = api.search(folder, sfts=sfts, workers=workers, cluster=cluster, dry_run=dry_run)
    if as_json:
        echo_json(state_object(state))
    else:
        click.echo("\n".join([*state.scripts, aligned(state_rows(state))]))
    return 0
