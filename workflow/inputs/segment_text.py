"""Segment lists in text, in the column layouts that the field uses."""

import csv
import re
from collections import Counter
from decimal import Decimal
from typing import NamedTuple

from mmcore.constants import DAY_S
from mmcore.observation.segments import MAX_GPS_TIME, MAX_SEGMENTS, MAX_SPAN_DAYS

MIN_GPS_TIME = 1e8  # 1983. Anything smaller is an index, a duration or a Julian date.
LAYOUTS = (
    "'start end', 'start end nSFTs', 'start end duration', 'index start end duration' "
    "or 'start end duration nSFTs'"
)

_NUMBER = re.compile(r"[+-]?([0-9]{1,30}\.?[0-9]{0,30}|\.[0-9]{1,30})([eE][+-]?[0-9]{1,3})?")
_GROUPED = re.compile(r"\d{1,3}(?:([,.'\u2019])\d{3})(?:\1\d{3})+(?:(?!\1)[.,]\d+)?")
_DECIMAL_COMMA = re.compile(r"\d+,\d+")
_SPREADSHEET_ROUNDED = re.compile(r"\d\.\d{1,5}E\+0?[89]")
_SPREADSHEET_ERROR = re.compile(r'[\s"]*(#[A-Z/0]{3,9}[!?]|#N/A|#{3,}(?="?[,;\t]"?\d))')


class LineError(ValueError):
    """A fault in a segment list. Its text names the line."""


class Row(NamedTuple):
    """The numbers of one line, as they were written."""

    line: int
    fields: list[str]

    def value(self, column: int) -> float:
        return float(self.fields[column])

    def error(self, fault: str) -> LineError:
        return LineError(f"line {self.line}: {fault}")


def parse_segments(text: str) -> tuple[list[tuple[float, float]], list[int]]:
    """Return each segment's start and end, and the line that it stands on."""
    rows = _numeric_rows(text)
    if not rows:
        raise LineError(f"it holds no segments; each line should be {LAYOUTS}")
    width = Counter(len(row.fields) for row in rows).most_common(1)[0][0]
    for row in rows:
        if len(row.fields) != width:
            raise row.error(f"it has {len(row.fields)} columns, where other lines have {width}")
    if _are_timestamps(rows):
        raise LineError(
            "this is a timestamps file, with one time on each line, and not a segment list; "
            "a segment needs a GPS start and a GPS end"
        )
    if len(rows) > MAX_SEGMENTS:
        raise rows[-1].error(f"there are more segments than the limit of {MAX_SEGMENTS}")
    if not 2 <= width <= 4:
        raise rows[0].error(f"it has {width} columns, but a line should be {LAYOUTS}")

    indexed = width > 2 and _most([not _is_gps(r.value(0)) and _is_gps(r.value(2)) for r in rows])
    first = int(indexed)
    for row in rows:
        _check_time(row, first)
        _check_time(row, first + 1)
        if width == 4:  # in three columns the last may count SFTs, so it cannot be checked
            _check_duration(row, row.value(first + 1) - row.value(first), row.fields[first + 2])
    return [(row.value(first), row.value(first + 1)) for row in rows], [row.line for row in rows]


def _numeric_rows(text: str) -> list[Row]:
    """Return the lines of numbers, up to one more than the limit. Only a header may be skipped."""
    rows: list[Row] = []
    for number, line in enumerate(text.split("\n"), start=1):
        if cell := _SPREADSHEET_ERROR.match(line):  # it would pass for a comment
            raise LineError(f"line {number}: {cell[1]} is a spreadsheet's error, not a time")
        content = "" if re.match(r'\s*"[#%]', line) else re.split("[#%]", line, maxsplit=1)[0]
        row = Row(number, _split(content[:1000]))
        words = [field for field in row.fields if not _NUMBER.fullmatch(field)]
        if len(content.rstrip()) > 1000:
            raise row.error("it is too long to be a segment")
        if words and (rows or re.search(r"\d{8}", content)):
            raise row.error(f"{words[0][:40]!r} is not a number; start a remark with #")
        if row.fields and not words:
            rows.append(row)
        if len(rows) > MAX_SEGMENTS:
            break
    return rows


def _split(line: str) -> list[str]:
    """Split at blanks, commas and semicolons, except where a comma is part of a number."""
    if '"' in line and not re.search(r"[;\t]", line):
        line = ";".join(next(csv.reader([line], skipinitialspace=True)))
    cells = [cell.strip("\"'") for cell in re.split(r"[\s;]+", line)]
    # Where something else separates the columns, a comma inside a cell is no separator.
    separated = ";" in line or "\t" in line.strip() or (" " in line.strip() and ", " not in line)
    fields = []
    for cell in cells:
        if grouped := _GROUPED.fullmatch(cell):
            fields.append(cell.replace(grouped[1], "").replace(",", "."))
        elif separated and _DECIMAL_COMMA.fullmatch(cell):
            fields.append(cell.replace(",", "."))
        else:
            fields += cell.split(",")
    return [field for field in fields if field]


def _are_timestamps(rows: list[Row]) -> bool:
    """Recognise 'seconds' and 'seconds nanoseconds', whose second number is nowhere near an end."""

    def is_timestamp(row: Row) -> bool:
        start, *rest = map(float, row.fields)
        if len(rest) != 1:
            return _is_gps(start) and not rest
        far = abs(rest[0] - start) > MAX_SPAN_DAYS * DAY_S / 20
        return _is_gps(start) and far and 0 <= rest[0] < 1e9 and rest[0].is_integer()

    return _most([is_timestamp(row) for row in rows]) and (
        len(rows) > 1 or not _is_gps(rows[0].value(-1)) or len(rows[0].fields) == 1
    )


def _check_time(row: Row, column: int) -> None:
    text = row.fields[column]
    if not _is_gps(row.value(column)):
        raise row.error(
            f"{text} cannot be a time in GPS seconds, which lie between "
            f"{MIN_GPS_TIME:g} and {MAX_GPS_TIME:g}"
        )
    if _SPREADSHEET_ROUNDED.fullmatch(text):
        raise row.error(f"{text} has lost digits, as in a spreadsheet; save GPS times in full")


def _check_duration(row: Row, span_s: float, text: str) -> None:
    last_digit = 10.0 ** min(0, int(Decimal(text).as_tuple().exponent))
    agrees = any(abs(float(text) * unit - span_s) <= 1 + last_digit * unit for unit in (1, 3600))
    if span_s > 0 and not agrees:  # a reversed segment has its own message
        raise row.error(
            f"the duration {text} is not end - start = {span_s:.12g} s, in seconds or in hours"
        )


def _is_gps(value: float) -> bool:
    return MIN_GPS_TIME <= value <= MAX_GPS_TIME


def _most(flags: list[bool]) -> bool:
    return 2 * sum(flags) > len(flags)
