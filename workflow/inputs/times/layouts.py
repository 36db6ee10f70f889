"""What the columns of a file of times mean, which is told from their values and their header."""

import re
from collections import Counter
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from mmcore.arrays import Array
from mmcore.constants import DAY_S
from mmcore.observation.segments import MAX_GPS_TIME, MAX_SEGMENT_DAYS
from workflow.inputs.text.gps_times import MIN_GPS_TIME, first_rounded, is_gps, not_gps, seconds
from workflow.inputs.text.rows import Row, Table

LAYOUTS = (
    "'start end', 'start duration', 'start end nSFTs', 'start end duration', "
    "'index start end duration' or 'start end duration nSFTs', in GPS seconds"
)
LONGEST_SFT_S = 14_400.0

_DURATION = re.compile(r"(?<![a-z])(?:dur(?:ation)?|length|len|span)s?(?![a-z])(.*)", re.IGNORECASE)
_NANOSECONDS = re.compile(r"nano|(?<![a-z])ns(?:ec)?s?(?![a-z])", re.IGNORECASE)
_ROLES = {"start": "start|begin", "end": "(?<![a-z])(?:gps)?(?:end|stop)", "duration": "dur|length"}
_UNITS = {"h|hrs?|hours?": 3600.0, "d|days?": DAY_S, "mins?|minutes?": 60.0}


class Times(NamedTuple):
    """A file's times, in its order, with the place of each. Timestamps have no ends."""

    starts: Array
    ends: Array | None
    places: list[str]


def interpret(table: Table) -> Times:
    """Return the segments or the timestamps that some rows stand for."""
    rows = _in_usual_order(table)
    if not rows:
        raise ValueError(f"it holds no segments; each line should be {LAYOUTS}")
    places = [row.place for row in rows]
    widths = Counter(len(row.fields) for row in rows)
    if widths.keys() == {1, 2} and all(_may_be_timestamp(row) for row in rows):
        return Times(_timestamps(rows), None, places)  # LALSuite lets each line choose
    width = widths.most_common(1)[0][0]
    for row in rows:
        if len(row.fields) != width:
            raise row.error(f"it has {len(row.fields)} columns, where other lines have {width}")
    if width > 4:
        raise rows[0].error(f"it has {width} columns, but a line should be {LAYOUTS}")
    values = np.array([[seconds(field) for field in row.fields] for row in rows])
    timely = 2 * np.sum((values >= MIN_GPS_TIME) & (values <= MAX_GPS_TIME), axis=0) >= len(rows)
    if width > 1 and not timely[0] and timely[1] and (width > 2 or _is_index(values[:, 0])):
        rows = [Row(row.place, row.fields[1:]) for row in rows]
        values, timely = values[:, 1:], timely[1:]
    if values.shape[1] == 1:
        if _column_roles(table.header) in (["start", "end"], ["start", "duration"]):
            raise rows[0].error("it has one column, where the header names two")
        return Times(_timestamps(rows), None, places)

    starts, second = values[:, 0], values[:, 1]
    if timely[0] and values.shape[1] == 2:
        meaning = _second_column(table.header, starts, second, timely[1])
        if meaning == "nanoseconds":
            return Times(_timestamps(rows), None, places)
        if meaning == "duration":
            _check_times(rows, 1)
            return Times(starts, starts + _durations_s(rows, second, table.header), places)
    _check_times(rows, 2)
    if width == 4:  # in three columns the last may count SFTs, so it cannot be checked
        for row, span_s in zip(rows, second - starts, strict=True):
            _check_duration(row, span_s, row.fields[2])
    return Times(starts, second, places)


def _column_roles(header: str) -> list[str]:
    """Say what each name in a header stands for: "start", "end", "duration", or "" if none."""
    names = re.sub(r"\(.*?\)|\[.*?\]", "", header).strip("#% ").lower()
    cells = re.split(r"[,;\t]", names) if re.search(r"[,;\t]", names) else names.split()
    return [
        next((role for role, words in _ROLES.items() if re.search(words, cell)), "")
        for cell in cells
    ]


def _in_usual_order(table: Table) -> list[Row]:
    """Pick out the start and the end or duration, if the header does not have them in turn."""
    roles = _column_roles(table.header)
    other = "end" if "end" in roles else "duration"
    if roles.count("start") != 1 or roles.count(other) != 1:
        return table.rows
    first, second = roles.index("start"), roles.index(other)
    if second == first + 1 or any(len(row.fields) != len(roles) for row in table.rows):
        return table.rows
    return [Row(place, [fields[first], fields[second]]) for place, fields in table.rows]


def _second_column(header: str, starts: Array, second: Array, timely: bool) -> str:
    """Say whether the number after each start is an end, a duration or nanoseconds."""
    order = np.argsort(starts)
    starts, second = starts[order], second[order]
    distinct = np.unique(starts)
    room = np.r_[distinct, np.inf][np.searchsorted(distinct, starts, side="right")] - starts
    fractions = np.all((second >= 0) & (second < 1e9) & (second % 1 == 0) & (starts % 1 == 0))
    if timely:  # until 2011, a GPS time was as small as a number of nanoseconds
        lengths = second - starts
        absurd = (np.abs(lengths) > 30 * DAY_S) & ((lengths < 0) | (lengths > room))
        return "nanoseconds" if fractions and _most(absurd[: max(1, len(starts) - 1)]) else "end"
    if fractions and (_NANOSECONDS.search(header) or _most(second == 0)):
        return "nanoseconds"
    if _DURATION.search(header):
        return "duration"
    too_long = (second > MAX_SEGMENT_DAYS * DAY_S).any() and len(starts) > 1
    if fractions and (too_long or ((second == 0).any() and (second > room).any())):
        return "nanoseconds"
    step = np.median(room)
    like_sfts = step <= LONGEST_SFT_S and _most(room == step) and not _most(second == step)
    overlap = 4 * np.sum(second > room + 1e-3) > len(starts)
    if overlap or like_sfts or np.median(second) < 60:
        raise ValueError(
            "its second column holds no GPS ends, and may be durations or the nanoseconds of "
            "timestamps; put 'start duration' or 'seconds nanoseconds' on a line above the numbers"
        )
    return "duration"


def _durations_s(rows: list[Row], values: Array, header: str) -> Array:
    """Return the durations in seconds. The header may name another unit."""
    rest = match[1].lower() if (match := _DURATION.search(header)) else ""
    for names, unit_s in _UNITS.items():
        if re.match(rf"[\W_]*(?:in )?(?:{names})\b", rest):
            return values * unit_s
    for row in rows if values.max() < 1000 else ():
        if re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", row.fields[1]):
            raise row.error(
                f"the duration {row.fields[1]} may have a mark for thousands or for decimals; "
                "save it in whole seconds without a mark, or name its unit in the header"
            )
    return values


def _is_index(column: Array) -> bool:
    return len(column) > 1 and bool(np.all(np.diff(column) == 1))


def _may_be_timestamp(row: Row) -> bool:
    start, *rest = map(seconds, row.fields)
    return not rest or (
        rest[0].is_integer() and 0 <= rest[0] < 1e9 and abs(rest[0] - start) > 365 * DAY_S
    )


def _timestamps(rows: list[Row]) -> Array:
    _check_times(rows, 1)
    return np.array([seconds(x[0]) + (1e-9 * seconds(x[1]) if x[1:] else 0) for _, x in rows])


def _check_times(rows: list[Row], columns: int) -> None:
    texts = [text for row in rows for text in row.fields[:columns]]
    for index, text in enumerate(texts):
        if not is_gps(seconds(text)):
            raise rows[index // columns].error(not_gps(text))
    if (rounded := first_rounded(texts)) is not None:
        raise rows[rounded // columns].error(
            f"{texts[rounded]} has lost digits, as in a spreadsheet; save GPS times in full"
        )


def _check_duration(row: Row, span_s: float, text: str) -> None:
    last_digit = 10.0 ** min(0, int(Decimal(text.upper().rstrip("GPSMJD ")).as_tuple().exponent))
    agrees = any(abs(seconds(text) * unit - span_s) <= 1 + last_digit * unit for unit in (1, 3600))
    if span_s > 0 and not agrees:  # a reversed segment has its own message
        raise row.error(
            f"the duration {text} is not end - start = {span_s:.12g} s, in seconds or in hours"
        )


def _most(flags: Array) -> bool:
    return bool(2 * np.sum(flags) > len(flags))
