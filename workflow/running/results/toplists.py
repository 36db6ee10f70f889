"""The FITS files that lalpulsar_Weave writes.

Astropy takes twenty times as long over each, which would be hours for a large search.
"""

import math
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mmcore.arrays import Array

BLOCK_BYTES, CARD_BYTES = 2880, 80
_TYPES = {"L": "S1", "B": "u1", "I": ">i2", "J": ">i4", "K": ">i8", "E": ">f4", "D": ">f8"}
_END = b"END".ljust(CARD_BYTES)
_CARD = re.compile(r"(?:HIERARCH )?([^=']+?) *= *(?:'((?:[^']|'')*)'|([^/]*))")
_OF_NO_USE = ("HIERARCH LAL", "COMMENT", "CONTINUE", "TUNIT", "HIERARCH SEMIPARAM")

Columns = dict[str, Array]


class Toplist(NamedTuple):
    """A result's header, as text, and the columns that have one number a template."""

    header: dict[str, str]
    columns: Columns


def parse_toplist(data: bytes) -> Toplist:
    """Read the bytes of a result. A ValueError says what is wrong with them."""
    if not data.startswith(b"SIMPLE  ="[: len(data)]):
        raise ValueError("foreign: it is no FITS file")
    try:
        units = list(_units(data))
        tables = [each for each in units if each[0].get("EXTNAME") == "mean2F_toplist"]
        if tables:
            return Toplist(units[0][0], _columns(*tables[0]))
    except EOFError:
        raise ValueError(f"truncated: it ends after {len(data):,} bytes") from None
    except (ValueError, LookupError, TypeError) as error:
        raise ValueError(f"corrupt: its table cannot be read ({error!r})") from None
    if not units or "mean2F" in units[0][0].get("TOPLISTS", ""):
        raise ValueError(f"truncated: it ends after {len(data):,} bytes")
    raise ValueError("foreign: it has no toplist of mean2F")


def joined(tables: Sequence[Columns]) -> Columns:
    """Put tables end to end. A column that one lacks is NaN there."""
    names = dict.fromkeys(name for table in tables for name in table)
    return {
        name: np.concatenate(
            [x[name] if name in x else np.full(len(x["freq"]), np.nan) for x in tables if x]
        )
        for name in names
    }


def rows_of(table: Columns, rows: Array) -> Columns:
    return {name: column[rows] for name, column in table.items()}


def _units(data: bytes) -> Iterator[tuple[dict[str, str], memoryview]]:
    """Yield each header with its data."""
    start = 0
    while start < len(data):
        end = data.find(_END, start)
        while end >= 0 and end % CARD_BYTES:
            end = data.find(_END, end + 1)
        if end < 0:
            raise EOFError
        header = _header(data[start:end].decode("latin-1"))
        first = _whole_blocks(end + CARD_BYTES)
        axes = [int(header[f"NAXIS{axis + 1}"]) for axis in range(int(header["NAXIS"]))]
        size = abs(int(header["BITPIX"]) * math.prod(axes or [0])) // 8
        if (start := _whole_blocks(first + size + abs(int(header.get("PCOUNT", 0))))) > len(data):
            raise EOFError
        yield header, memoryview(data)[first : first + size]


def _header(text: str) -> dict[str, str]:
    header: dict[str, str] = {}
    key = ""
    for start in range(0, len(text), CARD_BYTES):
        card = text[start : start + CARD_BYTES]
        if card.startswith("CONTINUE") and header.get(key, "").endswith("&"):
            header[key] = header[key][:-1] + card.split("'")[1].rstrip()
        elif not card.startswith(_OF_NO_USE) and (found := _CARD.match(card)):
            key = found[1]
            header[key] = (found[2] or found[3] or "").strip()
    return header


def _columns(header: dict[str, str], data: memoryview) -> Columns:
    fields = []
    for index in range(1, int(header["TFIELDS"]) + 1):
        form = header[f"TFORM{index}"]
        count = int(form[:-1] or 1)
        fields.append((header[f"TTYPE{index}"], _TYPES[form[-1]], () if count == 1 else (count,)))
    rows = np.frombuffer(data, fields)
    return {
        name: rows[name].astype(kind.replace(">", "="))
        for name, kind, shape in fields
        if kind.startswith(">f") and not shape
    }


def _whole_blocks(size: int) -> int:
    return -(-size // BLOCK_BYTES) * BLOCK_BYTES
