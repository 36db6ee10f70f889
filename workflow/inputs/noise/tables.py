"""The columns of numbers in a noise curve's file, as programs and spreadsheets save them."""

import re
from collections import Counter
from typing import NamedTuple

import numpy as np

from mmcore.arrays import Array
from workflow.inputs.text.columns import MAX_LINE, SPREADSHEET_ERROR, split_fields, without_comment
from workflow.inputs.text.rows import check_row_count

MAX_HEADER_LINES = 200

_NUMBER = r"[+-]?(?:(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[ed][+-]?[0-9]+)?|inf(?:inity)?|nan)"
_FIELD = re.compile(_NUMBER, re.IGNORECASE)
_PLAIN = re.compile(r"[ \t]*[0-9.]+(?:[eE][+-]?[0-9]+)?(?:[ \t]+|, ?)[0-9.]+[eE]-[0-9]+[ \t]*")
# A spreadsheet's cell such as 1,002.3 or 1 002,3, between quotes, semicolons or tabs.
_THOUSANDS = re.compile(r"""(?<![^";\t])(\d\d?)([,.'\u2019 ])(\d{3}(?!\2)[.,]\d+)(?=[";\t])""")
_LIKE_NOISE = re.compile(r"[ed]-0?[1-5][0-9]\b", re.IGNORECASE)


class NoiseTable(NamedTuple):
    """A file's numbers (rows, columns), the line of each row, and the text above the first."""

    values: Array
    lines: Array
    header: str


def noise_table(text: str) -> NoiseTable:
    """Return the lines of numbers. Only remarks, and the words above them all, are skipped."""
    lines = text.split("\n")
    check_row_count(len(lines) - lines.count(""))
    rows: dict[int, list[float]] = {}
    for number, line in enumerate(lines, start=1):
        try:
            if row := _numbers(line, may_be_header=not rows):
                rows[number] = row
        except ValueError as error:
            raise ValueError(f"line {number}: {error}") from None
    if not rows:
        raise ValueError("it holds no noise curve; each line should be a frequency and the noise")
    width = Counter(map(len, rows.values())).most_common(1)[0][0]
    for number, row in rows.items():
        if len(row) != width:
            raise ValueError(f"line {number}: its width is {len(row)}, where most have {width}")
    header = [line[:MAX_LINE] for line in lines[: min(rows) - 1][-MAX_HEADER_LINES:]]
    return NoiseTable(np.array([*rows.values()]), np.array([*rows]), "\n".join(header))


def _numbers(line: str, *, may_be_header: bool) -> list[float]:
    if len(line) < MAX_LINE and _PLAIN.fullmatch(line):  # the usual case, kept quick
        return list(map(float, line.replace(",", " ").split()))
    if cell := SPREADSHEET_ERROR.match(line):  # it would pass for a remark
        raise ValueError(f"{cell[1]} is a spreadsheet's error, not a number")
    content = without_comment(line).rstrip()
    if len(content) > MAX_LINE:
        raise ValueError("it is too long; put each frequency and its noise on a line of their own")
    fields = split_fields(_THOUSANDS.sub(r"\1\3", content))
    words = [field for field in fields if not _FIELD.fullmatch(field)]
    if not words:
        return [float(field.lower().replace("d", "e")) for field in fields]
    # A title may quote a noise, but then has more to say than a first row that is damaged.
    if may_be_header and (len(words) > 2 or not _LIKE_NOISE.search(content)):
        return []
    raise ValueError(f"{words[0][:40]!r} is not a number; start a remark with #")
