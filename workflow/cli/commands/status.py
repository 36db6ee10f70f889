"""`mismatch status`, and its printout."""

from pathlib import Path
from typing import Any

import click

from workflow.cli.shared.options import JSON_OPTION, STORE_ARGUMENT
from workflow.cli.shared.output import aligned, echo_json

MAX_DAMAGE_LINES = 50


@click.command()
@STORE_ARGUMENT
@click.option("--verify", is_flag=True, help="Also check the checksum of every chunk.")
@JSON_OPTION
def status(store: Path, verify: bool, as_json: bool) -> int:
    """Say how far a store has got. Exit 0 only if it is complete, and no damage was found."""
    from workflow.store.status import status_object
    from workflow.store.store import Store
    from workflow.store.survey import survey

    facts = status_object(survey(Store.open(store), verify=verify), verified=verify)
    if as_json:
        echo_json(facts)
    else:
        click.echo(status_text(facts))
    return 0 if facts["complete"] else 1


def status_text(status: dict[str, Any]) -> str:
    """Put `status_object` into words."""
    damaged = status["damaged"]
    verdict = "damaged" if damaged else "complete" if status["complete"] else "incomplete"
    advice = "" if status["complete"] else "; the `mismatch run` command that made it finishes it"
    lines = {"State": verdict + advice}
    for name in "cases", "trials", "tasks":
        lines[name.title()] = f"{status[name + '_done']:,} of {status[name]:,} done"
    lines["Per case"] = f"{status['trials_per_case']:,} trials, {status['kept_per_case']:,} kept"
    lines["Core-hours"] = f"{status['core_hours']:.3g} in the kernel"
    lines["Summary"] = "written" if status["summarised"] else "not up to date"
    if status["verified"] or damaged:
        lines["Checksums"] = f"{len(damaged)} damaged files" if damaged else "all match"
    details = [f"  {each['file']}: {each['fault']}" for each in damaged[:MAX_DAMAGE_LINES]]
    if len(damaged) > len(details):
        details.append("  and more, which --json lists")
    return "\n".join([aligned(lines), *details])
