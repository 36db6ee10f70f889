"""A range of frequency or spindown, as lalpulsar_Weave spells it."""

import re
from decimal import Decimal


def read_range(text: str) -> list[float]:
    """Read `low,high`, `low/width` or `middle~half-width`. Blanks may stand for the comma."""
    first, mark, second = [*re.split(r"([/~])", text, maxsplit=1), "", ""][:3]
    if not mark:
        return [float(word) for word in re.split(r"[,\s]+", text.strip())]
    try:  # in decimal, so that 0.1/0.2 ends where 0.1,0.3 does
        start, width = Decimal(first), Decimal(second)
        return [float(start - width * (mark == "~")), float(start + width)]
    except ArithmeticError:
        raise ValueError(f"{text[:40]!r} is no range; write 100,100.1 or 100/0.1") from None
