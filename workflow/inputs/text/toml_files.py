"""Reading TOML files into validated records, with errors that name the key at fault."""

import difflib
import re
import reprlib
import tomllib
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from workflow.errors import InputError
from workflow.inputs.text.files import read_text

Fault = Mapping[str, Any]

MAX_FAULTS_SHOWN = 8
_WORDING = {"missing": "this key is missing"}


def read_toml(path: Path) -> dict[str, Any]:
    """Parse a file, or quote the line that is wrong."""
    text = read_text(path)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        line = re.search(r"at line (\d+)", str(error))
        quoted = text.split("\n")[int(line[1]) - 1] if line else text.strip().rpartition("\n")[2]
        raise InputError(f"{path} is not valid TOML: {error}: {quoted.strip()[:100]!r}") from None


def refusal(error: ValidationError, line_of: Callable[[Fault], str]) -> InputError:
    """Return an error with a line for each of the first few faults."""
    # A misspelt key also shows up as a missing one, so unknown keys come first.
    faults = sorted(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
    lines = [line_of(fault) for fault in faults[:MAX_FAULTS_SHOWN]]
    if len(faults) > len(lines):
        lines.append(f"and {len(faults) - len(lines)} more")
    return InputError("\n".join(lines))


def describe_fault(
    fault: Fault, keys: Mapping[str, Collection[str]], wording: Mapping[str, str]
) -> str:
    """Put a fault into words.

    Parameters
    ----------
    keys
        Each table's name and its keys. The top of the file has the name "".
    wording
        What to say of some of pydantic's types of fault. "{given}" stands for the value.
    """
    key = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in fault["loc"])[1:]
    if fault["type"] == "extra_forbidden":
        return f"unknown key {key!r}; {_suggest(fault['loc'], keys)}"
    if fault["type"] == "value_error":
        return f"{key}: {fault['ctx']['error']}".removeprefix(": ")
    general = fault["msg"].replace("Input should", "must") + ", not {given}"
    text = {**_WORDING, **wording}.get(fault["type"], general)
    return f"{key}: {text.replace('{given}', reprlib.repr(fault['input']))}"


def _suggest(location: tuple[str, ...], keys: Mapping[str, Collection[str]]) -> str:
    here = location[0] if len(location) > 1 else ""
    homes = {key: table for table, own in keys.items() for key in own} | dict.fromkeys(
        keys[here], here
    )
    for match in difflib.get_close_matches(location[-1].lower(), homes, n=1, cutoff=0.55):
        if (home := homes[match]) == here:
            return f"did you mean {match!r}?"
        place = f"under [{home}]" if home else f"above [{here}]"
        return f"did you mean {match!r}, which belongs {place}?"
    return f"the keys here are {', '.join(keys[here])}"
