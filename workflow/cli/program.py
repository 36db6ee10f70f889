"""The `mismatch` command. Each subcommand imports what it needs, so that start-up stays short."""

import json
import signal
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import click

from workflow.cli.options import JSON_OPTION, whole_number
from workflow.cli.predict import predict
from workflow.errors import InputError, RunError

MAX_WORKERS = 10_000
INTERRUPTED = 130

_FOLDER = click.Path(path_type=Path)


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="cw-mismatch")
def mismatch() -> None:
    """Measure how much signal a lattice bank of continuous-wave templates really loses."""


mismatch.add_command(predict)


@mismatch.command()
@click.argument("campaign")
@click.option("--store", required=True, type=_FOLDER, metavar="DIR", help="Where results go.")
@click.option(
    "--trials", type=whole_number, metavar="N", help="Trials a case, in place of the file's."
)
@click.option(
    "--keep-trials", type=whole_number, metavar="N", help="Store only a case's first N singly."
)
@click.option("--seed", type=whole_number, metavar="N", help="The seed, in place of the file's.")
@click.option(
    "--workers",
    type=click.IntRange(1, MAX_WORKERS),
    metavar="N",
    help="[one a local core; 10 in a batch system]",
)
@click.option("--cluster", metavar="KIND", help="local, slurm, htcondor or PROFILE.yaml.  [local]")
@click.option("--scheduler", metavar="ADDRESS", help="Join a Dask cluster that is running.")
@click.option("--dry-run", is_flag=True, help="State the cost and the job script; run nothing.")
def run(
    campaign: str,
    store: Path,
    workers: int | None,
    cluster: str | None,
    scheduler: str | None,
    dry_run: bool,
    **overrides: int | None,
) -> int:
    """Run CAMPAIGN, which is a TOML file or `paper`. The same command again resumes."""
    from workflow.campaigns.campaign_file import load_campaign
    from workflow.cli import printouts
    from workflow.driver import resumption

    if scheduler is not None and (cluster or workers):
        raise InputError("--scheduler joins a cluster as it is; leave out --cluster and --workers")
    loaded, site = load_campaign(campaign, **overrides), None
    if cluster not in (None, "local"):
        from workflow.clusters import job_scripts, sites

        site = sites.load_site(cluster)
        script = job_scripts.example_script(site)
    if dry_run:
        click.echo(printouts.dry_run_text(resumption.plan(loaded, store)))
        if site:
            click.echo(f"\n{script}")
        return 0

    from workflow.clusters import openers
    from workflow.driver import campaign_run

    open_pool = partial(openers.local_pool, workers)
    if site:
        from workflow.clusters.batch_opener import batch_pool

        site.check_commands()
        open_pool = partial(batch_pool, site, workers)
    elif scheduler is not None:
        open_pool = partial(openers.joined_pool, scheduler)
    click.echo(printouts.results_text(campaign_run.run(loaded, store, open_pool)))
    return 0


@mismatch.command()
@click.argument("store", type=_FOLDER, metavar="DIR")
def clean(store: Path) -> int:
    """Cancel the batch jobs that a killed run left in the queue. No results are touched."""
    from workflow.clusters.ledger import cancel_leftover_jobs
    from workflow.store.locks import driver_lock
    from workflow.store.store import Store

    root = Store.open(store).path
    with driver_lock(root):
        click.echo(f"Jobs cancelled: {cancel_leftover_jobs(root)}")
    return 0


@mismatch.command()
@click.argument("store", type=_FOLDER, metavar="DIR")
@click.option("--verify", is_flag=True, help="Also check the checksum of every chunk.")
@JSON_OPTION
def status(store: Path, verify: bool, as_json: bool) -> int:
    """Say how far a store has got. Exit 0 only if it is complete, and no damage was found."""
    from workflow.cli.printouts import status_object, status_text
    from workflow.store.store import Store
    from workflow.store.survey import survey

    facts = status_object(survey(Store.open(store), verify=verify), verified=verify)
    click.echo(_dumps(facts) if as_json else status_text(facts))
    return 0 if facts["complete"] else 1


@mismatch.command()
@click.argument("store", type=_FOLDER, metavar="DIR")
@JSON_OPTION
def fit(store: Path, as_json: bool) -> int:
    """Fit the paper's formulas to the trials that a store has so far. The store is not changed."""
    from workflow.cli import printouts
    from workflow.reduction.reduction import reduce_checked
    from workflow.store.store import Store

    state, reduction = reduce_checked(Store.open(store))
    complete = not state.pending()
    if not complete:
        click.echo("The store is incomplete; these fits use the trials done so far.", err=True)
    if as_json:
        click.echo(_dumps(printouts.fit_object(reduction, complete=complete)))
    else:
        click.echo(printouts.coefficients_text(reduction) + printouts.results_text(reduction))
    return 0


@mismatch.command()
@click.argument("store", type=_FOLDER, metavar="DIR")
@click.option(
    "--output", required=True, type=_FOLDER, metavar="FOLDER", help="Where the page goes."
)
def report(store: Path, output: Path) -> int:
    """Turn a store into a page of the paper's figures and tables."""
    from workflow.report import write_report

    click.echo(write_report(store, output))
    return 0


def main(args: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    # These stop a run as Ctrl-C does, unless nohup has asked for one of them to be ignored.
    stops = [each for each in (signal.SIGTERM, signal.SIGHUP) if not signal.getsignal(each)]
    for each in stops:
        signal.signal(each, signal.default_int_handler)
    try:
        return mismatch.main(args, prog_name="mismatch", standalone_mode=False)
    except click.ClickException as error:
        error.show()
        return error.exit_code
    except click.Abort:
        click.echo("Interrupted. Finished work is kept, and the same command resumes.", err=True)
        return INTERRUPTED
    except (InputError, RunError, OSError) as error:
        click.echo(f"Error: {error}", err=True)
        return 2 if isinstance(error, InputError) else 1
    finally:
        for each in stops:
            signal.signal(each, signal.SIG_DFL)


def _dumps(facts: dict[str, Any]) -> str:
    return json.dumps(facts, indent=2, allow_nan=False)
