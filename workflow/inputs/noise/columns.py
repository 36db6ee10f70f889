"""Which columns of a table are a noise curve's frequency and its noise."""

import re
from typing import NamedTuple

import numpy as np

from mmcore.arrays import Array
from workflow.inputs.noise.tables import NoiseTable

LARGEST_ASD = 1e-12
SUM_TOLERANCE = 0.05  # of a noise budget, which may leave out its smallest parts


class Columns(NamedTuple):
    """A curve's points, the line of each, and notes that follow the file's name."""

    lines: Array
    frequency_hz: Array
    values: Array
    notes: tuple[str, ...] = ()


def choose_columns(table: NoiseTable) -> Columns:
    """Tell frequency from noise by size. An index may be there too, or more columns of noise."""
    columns = list(table.values.T)
    names = re.split(r"[\s,;]+", table.header.strip().rpartition("\n")[2].strip("#% "))
    named = dict(zip(names, columns, strict=True)) if len(names) == len(columns) else {}
    if "PSD" in named and names[0].startswith("FreqBin"):
        return _of_compute_psd(table.lines, columns[0], named.get("FreqBinEnd"), named["PSD"])
    if len(columns) > 2 and columns[0][0] in (0, 1) and (np.diff(columns[0]) == 1).all():
        columns = columns[not _is_small(columns[1]) :]  # unless those are the frequencies
    noises = [column for column in columns if _is_small(column)]
    others = [column for column in columns if not _is_small(column)]
    if len(noises) == 2 and any(
        np.allclose(asd**2, psd, rtol=0.02, atol=0, equal_nan=True)
        for asd, psd in (noises, noises[::-1])
    ):
        del noises[1]
    if len(noises) == len(others) == 1:
        return Columns(table.lines, others[0], noises[0])
    if len(others) == 1 and (total := _total(noises, named)) is not None:
        return Columns(table.lines, others[0], total, ("is a noise budget; its total is used.",))
    if len(columns) == 2:  # whose values are then refused, with the reason
        return Columns(table.lines, columns[0], columns[1])
    raise ValueError(
        f"its rows have a width of {table.values.shape[1]}; save one curve as two columns, the "
        "frequency in Hz and the ASD or PSD"
    )


def _of_compute_psd(lines: Array, starts_hz: Array, ends_hz: Array | None, psd: Array) -> Columns:
    """Put each bin of lalpulsar_ComputePSD at its middle, and the outer two at their ends."""
    if ends_hz is None:
        return Columns(lines, starts_hz, psd)
    rows = np.r_[0, np.arange(len(psd)), len(psd) - 1]
    return Columns(
        lines[rows], np.r_[starts_hz[0], (starts_hz + ends_hz) / 2, ends_hz[-1]], psd[rows]
    )


def _total(noises: list[Array], named: dict[str, Array]) -> Array | None:
    """Return the column that is headed as the total, or is the sum of the others' power."""
    totals = [column for name, column in named.items() if "total" in name.lower()]
    if len(totals) == 1 and _is_small(totals[0]):
        return totals[0]
    if len(noises) < 3:
        return None
    parts = np.array(noises)[:, np.isfinite(noises).all(axis=0)]
    if not parts.size:
        return None
    largest = int(parts.sum(axis=1).argmax())
    powers = parts ** (1 if np.median(parts[largest]) < 1e-30 else 2)
    rest = powers.sum(axis=0) - powers[largest]
    adds_up = np.allclose(rest, powers[largest], rtol=2 * SUM_TOLERANCE, atol=0)
    return noises[largest] if adds_up else None


def _is_small(column: Array) -> bool:
    return bool(((column > 0) & (column < LARGEST_ASD)).any())
