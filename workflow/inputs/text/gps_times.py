"""Times as LALSuite spells them: GPS seconds, perhaps marked GPS, or days marked MJD."""

import re
from decimal import Decimal

from mmcore.constants import DAY_S
from mmcore.observation.earth import GPS_EPOCH_JD, TT_MINUS_GPS_S
from mmcore.observation.segments import MAX_GPS_TIME

MIN_GPS_TIME = 1e8  # 1983. Anything smaller is an index, a duration or a Julian date.
GPS_EPOCH_MJD = GPS_EPOCH_JD - 2_400_000.5

NUMBER = r"[+-]?(?:[0-9]{1,30}(?:\.[0-9]{0,30})?|\.[0-9]{1,30})(?:[eE][+-]?[0-9]{1,3})?"
TIME = re.compile(rf"({NUMBER}) ?(GPS|MJD)?", re.IGNORECASE)


def seconds(text: str) -> float:
    """Return the value of some text that `TIME` matches. An MJD is in Terrestrial Time."""
    unit = text[-3:].upper()
    if unit == "MJD":
        days = Decimal(text[:-3]) - Decimal(GPS_EPOCH_MJD)
        return round(float(days) * DAY_S - TT_MINUS_GPS_S, 5)
    return float(text[:-3] if unit == "GPS" else text)


def is_gps(value: float) -> bool:
    """Whether a number can be a time at which a detector observed."""
    return MIN_GPS_TIME <= value <= MAX_GPS_TIME


def not_gps(text: str) -> str:
    """Say why a number is no GPS time, and what it looks like."""
    fault = (
        f"{text} cannot be a time in GPS seconds, which lie between "
        f"{MIN_GPS_TIME:g} and {MAX_GPS_TIME:g}"
    )
    if TIME.fullmatch(f"{text}MJD") and is_gps(gps := seconds(f"{text}MJD")):
        return f"{fault}; if it is an MJD, write {text}MJD or {gps:.0f}"
    return fault


def read_time(text: str) -> float:
    """Read one time that a user typed."""
    text = text.strip().replace("_", "")
    if not TIME.fullmatch(text):
        raise ValueError(f"{text!r} is not a time such as 1238166018 or 58574.6MJD")
    if not is_gps(seconds(text)):
        raise ValueError(not_gps(text))
    return seconds(text)


def first_rounded(texts: list[str]) -> int | None:
    """Return the index of the first time, such as 1.23817e+09, that does not give its seconds.

    Some programs write exact times in that way, leaving off only zeros. Then most times in a list
    have all their digits, and none ends in a zero.
    """
    scientific = {
        index: Decimal(match[1])
        for index, text in enumerate(texts)
        if ("e" in text or "E" in text) and (match := TIME.fullmatch(text))
    }
    short = [
        index
        for index, value in scientific.items()
        if is_gps(float(value)) and int(value.as_tuple().exponent) > 0
    ]
    padded = any(value.as_tuple().digits[-1] == 0 for value in scientific.values())
    return short[0] if short and (padded or 2 * len(short) >= len(scientific)) else None
