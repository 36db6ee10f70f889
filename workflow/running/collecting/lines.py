"""LIGO's lists of instrumental lines and combs."""

import math
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np

from mmcore.arrays import Array
from mmcore.observation.detectors import DETECTORS
from workflow.errors import InputError
from workflow.inputs.text.files import read_text

MOST_HARMONICS = 10_000_000
COLUMNS = (
    "frequency or spacing, type, offset, first harmonic, last harmonic, left width and right width"
)
_COMMENT = re.compile(r"%|#(?![A-Z/0]+[!?]|N/A)")  # and not a spreadsheet's error
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")

Place = str | os.PathLike[str]
LineFiles = Mapping[str, Place | Sequence[Place]]


def read_lines(files: LineFiles) -> dict[str, Array]:
    """Return the lowest and highest frequency of each detector's lines, (lines, 2)."""
    lines = {}
    for name, own in files.items():
        if name not in DETECTORS:
            raise InputError(f"lines are given for {name!r}; detectors are {', '.join(DETECTORS)}")
        paths = [own] if isinstance(own, str | os.PathLike) else own
        lines[name] = np.vstack([np.empty((0, 2)), *(_read(Path(x).expanduser()) for x in paths)])
    return lines


def touches(lines: Array, low_hz: Array, high_hz: Array) -> Array:
    """Say which of some ranges of frequency meet any line."""
    starts, ends = lines[np.argsort(lines[:, 0])].T
    reach = np.r_[-np.inf, np.maximum.accumulate(ends)]  # of the lines that start below a frequency
    return reach[np.searchsorted(starts, high_hz, side="right")] >= low_hz


def _read(path: Path) -> Array:
    found: list[Array] = []
    headings = 0
    for number, line in enumerate(read_text(path).split("\n"), 1):
        text = line.strip().lstrip("\"'").strip()
        if not text.strip(",;\"' \t") or _COMMENT.match(text):
            continue
        try:
            if found or re.match(r"[-+]?\.?\d", text):
                numbers = _leading_numbers(text)
                if len(numbers) == 1 and re.search(
                    r"([,;\s]+[\d.]+){4}", re.split("[#%]", text)[0]
                ):
                    raise ValueError("there are words among its numbers")
                found.append(_ranges(numbers))
            elif (headings := headings + 1) > 5 or len(re.findall(r"\d\.\d", text)) > 1:
                raise ValueError("it does not start with a frequency")
        except ValueError as error:
            raise InputError(f"{path}, line {number}: {error}: {line.strip()[:100]!r}") from None
    if not found:
        raise InputError(f"{path} lists no lines")
    return np.vstack(found)


def _leading_numbers(text: str) -> list[float]:
    """Return the numbers before a row's comment."""
    text = re.split(r"[#%]", text)[0].replace('"', "")
    if first := re.match(r"\d+(?:[.,]\d+)? *([;\t])", text):  # its commas are decimal ones
        return _numbers(re.split(rf"\s*{first[1]}\s*|\s+", text.replace(",", ".")))
    return _numbers(re.split(r"\s*[,;]\s*|\s+", text))


def _numbers(fields: Iterable[str]) -> list[float]:
    numbers = []
    for field in fields:
        if not _NUMBER.fullmatch(field.strip()):
            break
        numbers.append(float(field))
    return numbers


def _ranges(numbers: list[float]) -> Array:
    if len(numbers) == 1:  # an unidentified line, whose width is not known
        numbers = [*numbers, 0, 0, 1, 1, 0, 0]
    if len(numbers) < 7:
        raise ValueError(f"a row is one frequency, or the seven numbers {COLUMNS}")
    spacing, kind, offset, first, last, left, right = numbers[:7]
    if not all(map(math.isfinite, numbers[:7])) or spacing <= 0 or min(left, right) < 0:
        raise ValueError("the frequency must be above 0, and the widths must not be below it")
    if kind not in (0, 1, 2):
        raise ValueError("the type must be 0 for a line, or 1 or 2 for a comb")
    if kind == 0:
        return np.array([[spacing - left, spacing + right]])
    if first % 1 or last % 1 or not 0 <= last - first < MOST_HARMONICS:
        raise ValueError(f"the harmonics must be whole, rise, and be under {MOST_HARMONICS:,}")
    harmonics = np.arange(first, last + 1)[:, None]
    widening = np.abs(harmonics) if kind == 2 else 1
    return offset + harmonics * spacing + widening * np.array([-left, right])
