"""The things on a page, and how each is saved as files."""

import csv
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from workflow.pages.style import write_out_powers

MAX_ROWS_SHOWN = 24
PNG_DPI, PDF_DPI = 130, 200


class NotEnoughDataError(ValueError):
    """The store cannot support a figure or table. The text says why."""


class Table(NamedTuple):
    """Rows of text and numbers under a header."""

    header: list[str]
    rows: list[list[str | float]]


@dataclass(frozen=True)
class Item:
    """A heading, a paragraph, a figure or a table; or the reason why one is left out."""

    kind: str
    title: str
    name: str = ""
    caption: str = ""
    table: Table | None = None


@dataclass(frozen=True)
class Draft:
    """An item that is yet to be made. It can be sent to another process."""

    title: str
    make: Callable[[str, Path], Item]  # from the title, and the folder for its files
    effort: float  # roughly, relative to a simple figure

    def finish(self, folder: Path) -> Item:
        try:
            return self.make(self.title, folder)
        except NotEnoughDataError as reason:
            return left_out(self.title, str(reason))


def spread_out(values: list[float], most: int) -> list[float]:
    """Choose at most `most` values, from the first to the last."""
    return [values[i] for i in np.unique(np.linspace(0, len(values) - 1, most).round().astype(int))]


def left_out(title: str, reason: str) -> Item:
    return Item("left out", title, caption=reason)


def figure(
    name: str,
    title: str,
    caption: str | Callable[[], str],
    draw: Callable[[], Figure],
    effort: float = 1,
) -> Draft:
    """Describe a figure, which is saved as PNG and PDF."""
    return Draft(title, partial(_save_figure, name, caption, draw), effort)


def table(
    name: str, title: str, caption: str, make: Callable[[], Table], effort: float = 0.2
) -> Draft:
    """Describe a table, which is also saved as CSV."""
    return Draft(title, partial(_save_table, name, caption, make), effort)


def paragraph(title: str, write: Callable[[], str]) -> Draft:
    return Draft(title, partial(_write_paragraph, write), 0.2)


def _save_figure(
    name: str,
    caption: str | Callable[[], str],
    draw: Callable[[], Figure],
    title: str,
    folder: Path,
) -> Item:
    drawn = draw()
    write_out_powers(drawn)
    drawn.set_dpi(PNG_DPI)
    # While a figure has a layout engine, each file is drawn twice, and laid out anew.
    if engine := drawn.get_layout_engine():
        engine.execute(drawn)
        drawn.set_layout_engine(None)
    drawn.savefig(folder / f"{name}.png", dpi=PNG_DPI)
    drawn.savefig(folder / f"{name}.pdf", dpi=PDF_DPI)
    return Item("figure", title, name, caption if isinstance(caption, str) else caption())


def _save_table(
    name: str, caption: str, make: Callable[[], Table], title: str, folder: Path
) -> Item:
    header, rows = make()
    with (folder / f"{name}.csv").open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([header, *([*map(_inert, row)] for row in rows)])
    if len(rows) > MAX_ROWS_SHOWN:
        caption += f" {MAX_ROWS_SHOWN} of the {len(rows)} rows are shown; the CSV has all."
        rows = [rows[int(i)] for i in spread_out([*range(len(rows))], MAX_ROWS_SHOWN)]
    return Item("table", title, name, caption, Table(header, rows))


def _write_paragraph(write: Callable[[], str], title: str, _folder: Path) -> Item:
    return Item("text", title, caption=write())


def _inert(cell: str | float) -> str | float:
    """Stop a spreadsheet from running text as a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(tuple("=+-@\t\r")) else cell
