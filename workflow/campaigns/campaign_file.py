"""Reading campaigns from TOML, with errors that name the key at fault."""

import difflib
import os
import re
import reprlib
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from workflow.campaigns.campaign import Campaign
from workflow.campaigns.grid import KEYS
from workflow.errors import InputError
from workflow.inputs.text_files import read_text

CampaignSource = str | os.PathLike[str] | Mapping[str, Any]

MAX_FAULTS_SHOWN = 8
_PAPER = Path(__file__).with_name("paper.toml")
_WORDING = {
    "missing": "this key is missing",
    "too_short": "the list is empty",
    "dict_type": "must be a table such as {H1 = 1, V1 = 0.4}, not {given}",
    "model_type": "must be a table, [grid], not {given}",
}


def load_campaign(source: CampaignSource, **overrides: float | None) -> Campaign:
    """Validate "paper", a TOML file or a mapping. Overrides other than None replace its keys."""
    if isinstance(source, Mapping):
        origin, table, folder = "the campaign", dict(source), Path()
    else:
        path = _PAPER if source == "paper" else Path(source).expanduser()
        origin, table, folder = os.fspath(source), _parse(path), path.parent
    overrides = {key: value for key, value in overrides.items() if value is not None}
    try:
        return Campaign.model_validate(table | overrides, context={"folder": folder})
    except ValidationError as error:
        # A misspelt key also shows up as a missing one, so unknown keys come first.
        faults = sorted(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
    lines = [
        _describe(fault) if fault["loc"][0] in overrides else f"{origin}: {_describe(fault)}"
        for fault in faults[:MAX_FAULTS_SHOWN]
    ]
    if len(faults) > len(lines):
        lines.append(f"and {len(faults) - len(lines)} more")
    raise InputError("\n".join(lines))


def _parse(path: Path) -> dict[str, Any]:
    if not os.path.lexists(path):
        raise InputError(f"there is no file {path}; a campaign is a TOML file, or the word 'paper'")
    text = read_text(path)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        line = re.search(r"at line (\d+)", str(error))
        quoted = text.split("\n")[int(line[1]) - 1] if line else text.strip().rpartition("\n")[2]
        raise InputError(f"{path} is not valid TOML: {error}: {quoted.strip()[:100]!r}") from None


def _describe(fault: Mapping[str, Any]) -> str:
    key = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in fault["loc"])[1:]
    if fault["type"] == "extra_forbidden":
        return f"unknown key {key!r}; {_suggest(fault['loc'])}"
    if fault["type"] == "value_error":
        return f"{key}: {fault['ctx']['error']}"
    general = fault["msg"].replace("Input should", "must") + ", not {given}"
    wording = _WORDING.get(fault["type"], general)
    return f"{key}: {wording.replace('{given}', reprlib.repr(fault['input']))}"


def _suggest(location: tuple[str, ...]) -> str:
    in_grid = len(location) > 1
    known = [*Campaign.model_fields, *KEYS]
    for match in difflib.get_close_matches(location[-1].lower(), known, n=1, cutoff=0.55):
        if (match in KEYS) == in_grid:
            return f"did you mean {match!r}?"
        return f"did you mean {match!r}, which belongs {'above' if in_grid else 'under'} [grid]?"
    return f"the keys here are {', '.join(KEYS if in_grid else Campaign.model_fields)}"
