"""Reading campaigns from TOML, with errors that name the key at fault."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from workflow.campaigns.campaign import Campaign
from workflow.campaigns.grid import KEYS
from workflow.errors import InputError
from workflow.inputs.text.toml_files import Fault, describe_fault, read_toml, refusal

CampaignSource = str | os.PathLike[str] | Mapping[str, Any]

_BUILT_IN = ("paper", "surface")
_WORDING = {
    "too_short": "the list is empty",
    "dict_type": "must be a table such as {H1 = 1, V1 = 0.4}, not {given}",
    "model_type": "must be a table, [grid], not {given}",
}


def load_campaign(source: CampaignSource, **overrides: float | None) -> Campaign:
    """Validate a built-in name, a TOML file or a mapping. Overrides, unless None, replace keys."""
    if isinstance(source, Mapping):
        origin, table, folder = "the campaign", dict(source), Path()
    else:
        path = Path(source).expanduser()
        # A user's own file of that name ran before "surface" was built in, and still does.
        if source == "paper" or (source in _BUILT_IN and not path.is_file()):
            path = Path(__file__).with_name(f"{source}.toml")
        if not os.path.lexists(path):
            raise InputError(
                f"there is no file {path}; a campaign is a TOML file, "
                "or the word 'paper' or 'surface'"
            )
        origin, table, folder = os.fspath(source), read_toml(path), path.parent
    overrides = {key: value for key, value in overrides.items() if value is not None}

    def line_of(fault: Fault) -> str:
        text = describe_fault(fault, {"": Campaign.model_fields, "grid": KEYS}, _WORDING)
        return text if fault["loc"][0] in overrides else f"{origin}: {text}"

    try:
        return Campaign.model_validate(table | overrides, context={"folder": folder})
    except ValidationError as error:
        raise refusal(error, line_of) from None
