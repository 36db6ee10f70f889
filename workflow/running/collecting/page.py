"""A search's page."""

from functools import partial

import numpy as np

from workflow.pages.items import Table, figure
from workflow.pages.rendering import render
from workflow.planning.result import Plan, summary
from workflow.running.collecting import figures
from workflow.running.collecting.outcome import Outcome, comparison, fault_lines
from workflow.running.jobs import written_whole
from workflow.running.results.toplists import Columns, rows_of

PAGE = "results.html"
ROWS_SHOWN = 10
_FORMATS = {"freq": ".7f", "low_hz": ".10g", "high_hz": ".10g", "job": "d", "marks": "s"}


def write_page(plan: Plan, outcome: Outcome) -> None:
    """Write results.html and its figures."""
    for name, draw in (
        ("outliers", figures.outliers_by_frequency),
        ("limits", figures.limits_by_frequency),
    ):
        figure(name, name, "", partial(draw, outcome)).finish(plan.folder)
    hidden = ("alpha", "delta") if plan.sky else ()
    outliers = {k: x for k, x in outcome.outlier_table.items() if k not in hidden}
    text = render(
        __package__,
        "page.html",
        outcome=outcome,
        plan=summary(plan),
        comparison=comparison(outcome),
        faults=fault_lines(outcome),
        unmarked=_first_rows(outliers, marked=False),
        marked=_first_rows(outliers, marked=True),
        bands=_first_rows(outcome.limit_table, marked=True),
        has_plan_page=(plan.folder / "index.html").exists(),
    )
    with written_whole(outcome.page) as file:
        file.write(text)


def _first_rows(table: Columns, *, marked: bool) -> Table:
    table = rows_of(table, np.flatnonzero((table["marks"] != "") == marked)[:ROWS_SHOWN])
    cells = [
        [format(cell, _FORMATS.get(name, ".4g")) if cell == cell else "none" for cell in column]
        for name, column in table.items()
        if marked or name != "marks"
    ]
    return Table(list(table)[: len(cells)], [list(row) for row in zip(*cells, strict=True)])
