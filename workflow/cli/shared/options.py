"""Options that several commands have."""

from pathlib import Path

import click

FOLDER = click.Path(path_type=Path)
STORE_ARGUMENT = click.argument("store", type=FOLDER, metavar="DIR")
JSON_OPTION = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")


def whole_number(text: str) -> int:
    """Read 100000, 100_000 or 1e5."""
    try:
        return int(text)
    except ValueError:
        if float(text).is_integer() and abs(float(text)) < 2**53:
            return int(float(text))
        raise ValueError(f"{text} is not a whole number") from None
