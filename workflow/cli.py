"""The `mismatch` command. Each subcommand imports what it needs, so that start-up stays short."""

import json
import signal
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from workflow.errors import InputError, RunError

MAX_WORKERS = 10_000
INTERRUPTED = 130

_FOLDER = click.Path(path_type=Path)
_json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")


def number(text: str) -> float:
    """Read 100000, 100_000 or 1e5. The campaign's validation does the rest."""
    try:
        return int(text)
    except ValueError:
        return float(text)


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="cw-mismatch")
def mismatch() -> None:
    """Measure how much signal a lattice bank of continuous-wave templates really loses."""


@mismatch.command()
@click.argument("campaign")
@click.option("--store", required=True, type=_FOLDER, metavar="DIR", help="Where results go.")
@click.option("--trials", type=number, metavar="N", help="Trials a case, in place of the file's.")
@click.option("--keep-trials", type=number, metavar="N", help="Store only a case's first N singly.")
@click.option("--seed", type=number, metavar="N", help="The seed, in place of the file's.")
@click.option(
    "--workers", type=click.IntRange(1, MAX_WORKERS), metavar="N", help="Default: one a core."
)
@click.option("--cluster", type=click.Choice(["local"]), default="local", expose_value=False)
@click.option("--dry-run", is_flag=True, help="State the cost, and write nothing.")
def run(
    campaign: str, store: Path, workers: int | None, dry_run: bool, **overrides: float | None
) -> int:
    """Run CAMPAIGN, which is a TOML file or `paper`. The same command again resumes."""
    from workflow import costs, planning, printouts
    from workflow.campaign_file import load_campaign

    loaded = load_campaign(campaign, **overrides)
    if dry_run:
        state = planning.plan(loaded, store)
        click.echo(printouts.dry_run_text(state))
        try:
            costs.check_space(state)
        except InputError as error:
            click.echo(f"The run would be refused: {error}")
        return 0

    from workflow import runner

    click.echo(printouts.results_text(runner.run(loaded, store, workers=workers)))
    return 0


@mismatch.command()
@click.argument("store", type=_FOLDER, metavar="DIR")
@click.option("--verify", is_flag=True, help="Also check the checksum of every chunk.")
@_json_option
def status(store: Path, verify: bool, as_json: bool) -> int:
    """Say how far a store has got. Exit 0 only if it is complete, and no damage was found."""
    from workflow.printouts import status_object, status_text
    from workflow.store import Store
    from workflow.survey import survey

    facts = status_object(survey(Store.open(store), verify=verify), verified=verify)
    click.echo(_dumps(facts) if as_json else status_text(facts))
    return 0 if facts["complete"] else 1


@mismatch.command()
@click.argument("store", type=_FOLDER, metavar="DIR")
@_json_option
def fit(store: Path, as_json: bool) -> int:
    """Fit the paper's formulas to the trials that a store has so far. The store is not changed."""
    from workflow import printouts
    from workflow.reduction import reduce_store
    from workflow.store import Store
    from workflow.survey import survey

    state = survey(Store.open(store), verify=False)
    for name, fault in state.damage.items():
        raise RunError(f"{store / name} is damaged ({fault}); `mismatch run` computes it again")
    complete = not state.pending()
    if not complete:
        click.echo("The store is incomplete; these fits use the trials done so far.", err=True)
    reduction = reduce_store(state.store)
    if as_json:
        click.echo(_dumps(printouts.fit_object(reduction, complete=complete)))
    else:
        click.echo(printouts.coefficients_text(reduction) + printouts.results_text(reduction))
    return 0


def main(args: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)  # stop as for Ctrl-C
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
        signal.signal(signal.SIGTERM, previous)


def _dumps(facts: dict[str, Any]) -> str:
    return json.dumps(facts, indent=2, allow_nan=False)
