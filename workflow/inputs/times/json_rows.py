"""Segment lists in JSON, as GWOSC, GWpy and DQSegDB write them."""

import json
import reprlib
from typing import Any

from workflow.inputs.text.gps_times import TIME
from workflow.inputs.text.rows import Row, Table, check_row_count, choose_flag

_LISTS = ("active", "segments", "results")
_STARTS = ("start", "start_time", "gps_start", "gpsstart")
_ENDS = ("end", "stop", "end_time", "gps_end", "gpsend")


class NotJsonError(ValueError):
    """The text is no JSON at all."""


def json_table(text: str, detector: str | None) -> Table:
    """Return the segments of a flag, of a bare list, or of a table of those by detector."""
    try:
        # Numbers stay text, so that lost digits can be seen.
        found = json.loads(
            text, parse_float=str, parse_int=str, parse_constant=str, object_pairs_hook=_object
        )
    except (json.JSONDecodeError, RecursionError) as error:
        raise NotJsonError(f"it is not valid JSON: {error}") from None
    name = ""
    if isinstance(found, dict) and not found.keys() & _LISTS:
        flags = {key: value for key, value in found.items() if key[1:2].isdigit()}
        if not flags:
            raise ValueError(
                f"its JSON has no list called 'segments' or 'active', only {_brief(list(found))}"
            )
        name, found = choose_flag(flags, detector)
    if isinstance(found, dict):
        own = [name or found.get("ifo") or found.get("id"), found.get("name")]
        name = ":".join(str(part) for part in own if part)
        found = _flag_entries(found)
    if not isinstance(found, list):
        raise ValueError(f"its JSON has {_brief(found)} in place of a list of segments")
    check_row_count(len(found))
    return Table([_row(f"entry {n}", entry) for n, entry in enumerate(found, start=1)], flag=name)


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in pairs:
        if found.setdefault(key.strip().lower(), value) != value:
            raise ValueError(f"its JSON gives {_brief(key)} twice")
    return found


def _flag_entries(flag: dict[str, Any]) -> Any:
    metadata = flag.get("metadata")
    if isinstance(metadata, dict) and metadata.get("active_indicates_ifo_badness") is True:
        raise ValueError(
            "its active_indicates_ifo_badness is true, so it lists vetoed times, not observed ones"
        )
    if flag.get("next") or flag.get("previous"):
        raise ValueError("it is only one page of GWOSC's answer; ask for a larger pagesize")
    return next((flag[key] for key in _LISTS if key in flag), flag)


def _row(place: str, entry: Any) -> Row:
    fields = entry if isinstance(entry, list) else [entry]
    if isinstance(entry, dict):
        fields = [next((entry[k] for k in keys if k in entry), None) for keys in (_STARTS, _ENDS)]
    if not fields or not all(isinstance(x, str) and TIME.fullmatch(x.strip()) for x in fields):
        raise ValueError(f"{place}: {_brief(entry)} is not a start and an end in GPS seconds")
    return Row(place, [field.strip() for field in fields])


_brief = reprlib.repr
