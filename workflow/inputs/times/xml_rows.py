"""Segment tables in LIGO_LW XML. This is slow to import, and other files do without it."""

import io
import re
from collections import defaultdict
from typing import Any, ClassVar
from xml.sax import SAXException

from igwn_ligolw import ligolw

from workflow.inputs.text.rows import Row, Table, check_row_count, choose_flag


class _PlainTable(ligolw.Table):
    """A table that is held to no schema, so that files with the older kind of ID load too."""

    TableByName: ClassVar[dict[str, Any]] = {}


class _Handler(ligolw.LIGOLWContentHandler):
    def startTable(self, parent: Any, attrs: Any) -> Any:
        return _PlainTable(attrs)


def xml_table(text: str, detector: str | None) -> Table:
    """Return the active segments of the file's only flag, or of the detector's."""
    if "<LIGO_LW" not in text:
        kind = "a web page" if re.search("<html", text[:2000], re.IGNORECASE) else "other XML"
        raise ValueError(f"it is {kind}, not a LIGO_LW file of segments")
    if "<!ENTITY" in text:
        text = re.sub(r"<!DOCTYPE[^\[]*\[.*?\]\s*>", "", text, count=1, flags=re.DOTALL)
    document = ligolw.Document()
    try:
        ligolw.make_parser(_Handler(document)).parse(io.StringIO(text.lstrip()))
        flags = _flags(document)
    except (SAXException, ligolw.ElementError, AttributeError, LookupError, ValueError) as error:
        raise ValueError(f"it is not a whole LIGO_LW file of segments: {error}") from None
    if not flags:
        raise ValueError("its LIGO_LW has no rows in a table called segment")
    name, rows = choose_flag(flags, detector)
    check_row_count(len(rows))
    return Table(rows, "start end", name)


def _flags(document: Any) -> dict[str, list[Row]]:
    """Group the segments by their flag's name. Its versions count as one."""
    tables = defaultdict(list)
    for table in document.getElementsByTagName(ligolw.Table.tagName):
        tables[table.Name].extend(table)
    names = {row.segment_def_id: f"{row.ifos}:{row.name}" for row in tables["segment_definer"]}
    flags = defaultdict(list)
    for number, row in enumerate(tables["segment"], start=1):
        key = getattr(row, "segment_def_id", "")
        fields = [_time(row, "start_time"), _time(row, "end_time")]
        flags[names.get(key, str(key))].append(Row(f"segment {number}", fields))
    return flags


def _time(row: Any, column: str) -> str:
    whole, nanoseconds = getattr(row, column), getattr(row, f"{column}_ns", None) or 0
    if whole is None:
        raise ValueError(f"a segment has no {column}")
    return repr(whole + 1e-9 * nanoseconds)
