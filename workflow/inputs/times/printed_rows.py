"""Segment lists as Python prints them: GWpy's `[a ... b)`, and lists of pairs."""

import re

from workflow.inputs.text.columns import without_comment
from workflow.inputs.text.gps_times import NUMBER
from workflow.inputs.text.rows import Row, Table, check_row_count

_PAIR = re.compile(
    rf"[\[(]\s*({NUMBER})(?:\s*(?:,|\.\.\.|\u2026)\s*|\s+)({NUMBER})\s*(?:,\s*)?[\])]"
)
_WRAPPED = re.compile(rf"(?:np\.\w+|LIGOTimeGPS)\(({NUMBER})(?:, ?(\d{{1,9}}))?\)")
_FLAG = re.compile(r"<DataQualityFlag\('?([^'\n]*)")
_BARE_TIME = re.compile(r'[\s"]*\d{9}')
_OPENED = re.compile(r"[\[(]\s*(?:\d{9}|\d\.\d+[eE])")
_LEFT_OUT = re.compile(r"\.\.\.|\u2026|[^\s,\[\]()]*\d[^\s,\[\]()]*")


def is_printed(text: str) -> bool:
    """Whether the first line that has a time, titles apart, has it in brackets."""
    for line in map(without_comment, text[:100_000].split("\n")):
        if _BARE_TIME.match(line):
            return False
        if _FLAG.match(line.lstrip()) or (_OPENED.search(line[:200]) and not _is_title(line)):
            return True
    return False


def _is_title(line: str) -> bool:
    """Recognise a line such as `O3a (1238166018, 1253977218)`."""
    return bool(re.match(r"\s*(?!\w+\s*=|\w+[(\[])[A-Za-z]", line))


def printed_table(text: str) -> Table:
    """Return the pairs. Of a printed flag, those are the active ones."""
    text = _WRAPPED.sub(_unwrapped, "\n".join(map(without_comment, text.split("\n"))))
    names = _FLAG.findall(text)
    if len(names) > 1:
        raise ValueError(f"it holds {len(names)} flags; print only the one that is meant")
    first, stop = 0, len(text)
    if names:
        first, stop = text.find("active="), text.find("description=")
        if not 0 < first < stop:
            raise ValueError("the printed flag is cut short")
    else:
        for line in text.split("\n"):
            if line.strip() and not _is_title(line):
                break
            first += len(line) + 1
    check_row_count(len(re.findall(r"[\[(]", text)) - 2)
    line_number, rows, done = text.count("\n", 0, first) + 1, [], first
    for pair in [*_PAIR.finditer(text, first, stop), None]:
        start = pair.start() if pair else stop
        if extra := _LEFT_OUT.search(text, done, start):
            line_number += text.count("\n", done, extra.start())
            cut = extra[0] in ("...", "\u2026")
            fault = "stands for segments that were left out" if cut else "is in no pair of times"
            raise ValueError(f"line {line_number}: {extra[0][:40]!r} {fault}")
        if pair:
            line_number += text.count("\n", done, start)
            rows.append(Row(f"line {line_number}", list(pair.groups())))
            line_number, done = line_number + pair[0].count("\n"), pair.end()
    if sum(map(text.count, "[(")) > sum(map(text.count, "])")):
        raise ValueError("the list has no closing bracket, so it may be cut short")
    return Table(rows, "start end", "".join(names))


def _unwrapped(match: re.Match[str]) -> str:
    return match[1] if match[2] is None else f"{match[1]}.{match[2]:0>9}"
