"""`mismatch run`, and what its --dry-run prints."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from workflow.cli.shared.interruption import if_interrupted
from workflow.cli.shared.options import FOLDER, whole_number
from workflow.cli.shared.output import aligned
from workflow.cli.shared.pool_options import PoolChoice, pool_options
from workflow.errors import InputError
from workflow.progress import say, stage

if TYPE_CHECKING:
    from workflow.store.survey import Survey


@click.command()
@click.argument("campaign")
@click.option("--store", required=True, type=FOLDER, metavar="DIR", help="Where results go.")
@click.option(
    "--trials", type=whole_number, metavar="N", help="Trials a case, in place of the file's."
)
@click.option(
    "--keep-trials", type=whole_number, metavar="N", help="Store only a case's first N singly."
)
@click.option("--seed", type=whole_number, metavar="N", help="The seed, in place of the file's.")
@pool_options
@click.option("--dry-run", is_flag=True, help="State the cost and the job script; run nothing.")
def run(
    campaign: str, store: Path, pool: PoolChoice, dry_run: bool, **overrides: int | None
) -> int:
    """Run CAMPAIGN, a TOML file or `paper` or `surface`. The same command again resumes."""
    from workflow.campaigns.campaign_file import load_campaign
    from workflow.cli.commands.fit import results_text
    from workflow.driver.resumption import survey_target

    loaded = load_campaign(campaign, **overrides)
    if dry_run:
        pool.rehearse(store)
        script, state = pool.job_script(), survey_target(loaded, store)
        for note in state.store.campaign.grid.notes:
            say(f"Note: {note}")
        with stage("Timing a few cases"):
            text = dry_run_text(state)
        click.echo(f"{text}\n\n{script}" if script else text)
        return 0

    with if_interrupted("Finished work is kept, and the same command resumes."):
        from workflow.driver import campaign_run

        reduction = campaign_run.run(loaded, store, pool.opener())
    click.echo(results_text(reduction))
    return 0


def dry_run_text(state: "Survey") -> str:
    """Describe the work that is left."""
    from workflow.driver import estimates

    campaign, pending = state.store.campaign, state.pending()
    needed, (free_bytes, _) = estimates.footprint(state), estimates.free_space(state.store.path)
    rows, columns = state.store.chunking.counts(campaign)
    hours = float(f"{estimates.core_hours(state):.2g}")
    text = aligned(
        {
            "Cases": f"{campaign.grid.size}",
            "Trials": f"{campaign.trials} a case, of which {campaign.kept} are kept singly",
            "Tasks": f"{len(pending)} to run, of {rows * columns}",
            "Core-hours": f"about {hours:g}, at this machine's speed",
            "Disk": f"up to {estimates.format_bytes(needed.bytes)}, of "
            f"{estimates.format_bytes(free_bytes)} free",
            "Inodes": f"up to {needed.inodes}",
        }
    )
    try:
        estimates.check_space(state)
    except InputError as error:
        return f"{text}\nThe run would be refused: {error}"
    return text
