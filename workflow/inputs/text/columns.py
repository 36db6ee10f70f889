"""Columns of times in text, as editors and spreadsheets save them."""

import csv
import re

from workflow.inputs.text.gps_times import TIME
from workflow.inputs.text.rows import Row, Table, check_row_count

MAX_LINE = 1000

_PLAIN = re.compile(r"(?:[ \t]*[0-9]{1,30}(?:\.[0-9]{1,30})?(?![^ \t])){1,4}")
_GROUPED = re.compile(r"\d{1,3}(?:([,.'\u2019])\d{3})(?:\1\d{3})+(?:(?!\1)[.,]\d+)?")
_SPACED_TIME = re.compile(r"(?<![\d.])\d{1,3}(?: \d{3}){2,3}(?!\d)")
_SPACED_GROUP = re.compile(r"(?<=\d) (?=\d{3}(?!\d))")
_MISSING = re.compile(r"[+-]?(?:nan|inf(?:inity)?)|n/?a|null|none|[-?]", re.IGNORECASE)
_DECIMAL_COMMA = re.compile(r"\d+,\d+(?:[eE][+-]?\d+)?")
SPREADSHEET_ERROR = re.compile(r'[\s"]*(#[A-Z/0]{3,9}[!?]|#N/A|#{3,}(?="?[,;\t]"?\d))')
_SPACED_UNIT = re.compile(r"(?<=\d) (?=(?:GPS|MJD)\b)", re.IGNORECASE)
_LIKE_A_TIME = re.compile(r"(?<![\d.])\d{9,10}(?!\d)|\d\.\d+[eE]\+?0*[89]\b|\dMJD")


def text_table(text: str) -> Table:
    """Return the lines of numbers. Only a title or a header may be skipped."""
    lines = text.split("\n")
    check_row_count(len(lines) - lines.count(""))
    rows: list[Row] = []
    header = ""
    for number, line in enumerate(lines, start=1):
        place = f"line {number}"
        if len(line) < MAX_LINE and _PLAIN.fullmatch(line):  # the usual case, kept quick
            rows.append(Row(place, line.split()))
            continue
        if cell := SPREADSHEET_ERROR.match(line):  # it would pass for a comment
            raise ValueError(f"{place}: {cell[1]} is a spreadsheet's error, not a time")
        content = without_comment(line)
        if len(content.rstrip()) > MAX_LINE:
            raise ValueError(f"{place}: it is too long to be a segment")
        row = Row(place, split_fields(_SPACED_UNIT.sub("", content)))
        words = [field for field in row.fields if not TIME.fullmatch(field)]
        if words and (rows or not _is_title(row.fields, words)):
            raise row.error(
                f"{words[0][:40]!r} is not a number; remove a column of text, "
                "and start a remark with #"
            )
        if row.fields and not words:
            rows.append(row)
        elif not rows and _names_columns(line[:MAX_LINE]):
            header = line
    return Table(rows, header)


def without_comment(line: str) -> str:
    return "" if re.match(r'\s*"[#%]', line) else re.split("[#%]", line, maxsplit=1)[0]


def _names_columns(line: str) -> bool:
    words = re.findall(r"\w+", line)
    return 0 < len(words) <= 8 and not any(word.isdigit() for word in words)


def _is_title(fields: list[str], words: list[str]) -> bool:
    """Tell a title, which may hold a date or a run's times, from a first row that is damaged."""
    if not _LIKE_A_TIME.search(" ".join(fields)):
        mistyped = re.fullmatch(r"(?=(?:\D?\d){8})[\w.]{9,11}", fields[0]) and len(fields) == 1
        return not mistyped and not all(map(_MISSING.fullmatch, words))
    return len(words) > 1 and fields[0] in words and not re.search(r"\d{5}", fields[0])


def split_fields(line: str) -> list[str]:
    """Split at blanks, commas and semicolons, except where a comma is part of a number."""
    if re.search(r"[,;\t]", line) and _SPACED_TIME.search(line):
        line = _SPACED_GROUP.sub("", line)
    if '"' in line and not re.search(r"[;\t]", line):
        line = ";".join(next(csv.reader([line], skipinitialspace=True))) + ";"
    cells = [cell.strip("\"'") for cell in re.split(r"[\s;]+", line)]
    # Where something else separates the columns, a comma inside a cell is no separator.
    separated = ";" in line or "\t" in line.strip() or (" " in line.strip() and ", " not in line)
    # A number in millions shows what marks thousands, and that holds for the whole line.
    mark = next((found[1] for found in map(_GROUPED.fullmatch, cells) if found), None)
    fields = []
    for cell in cells:
        if grouped := _GROUPED.fullmatch(cell):
            fields.append(cell.replace(grouped[1], "").replace(",", "."))
        elif mark and re.fullmatch(rf"\d{{1,3}}[{mark}]\d{{3}}(?:(?![{mark}])[.,]\d+)?", cell):
            fields.append(cell.replace(mark, "").replace(",", "."))
        elif separated and _DECIMAL_COMMA.fullmatch(cell):
            fields.append(cell.replace(",", "."))
        else:
            fields += cell.split(",")
    return [field for field in fields if field]
