"""Ways of printing that several commands have."""

import json
from typing import Any

import click


def echo_json(facts: dict[str, Any]) -> None:
    """Print the one object of --json."""
    click.echo(json.dumps(facts, indent=2, allow_nan=False))


def aligned(rows: dict[str, str]) -> str:
    """Set names and their values in two columns."""
    width = max(map(len, rows)) + 2
    return "\n".join(f"{name + ':':{width}}{text}" for name, text in rows.items())
