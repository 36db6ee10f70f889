"""The figures of a search's page."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter

from workflow.pages.style import BLUE, ORANGE, panels
from workflow.running.collecting.limits import UNFINISHED
from workflow.running.collecting.outcome import Outcome

MOST_POINTS = 50_000  # of each kind, since more only hide each other


def outliers_by_frequency(outcome: Outcome) -> Figure:
    """Draw each peak's loudness."""
    table, (figure, axes) = outcome.outlier_table, _axes(outcome, r"mean $2\mathcal{F}$")
    marked = table["marks"] != ""
    for rows, name, colour, shape in (
        (marked, "marked", ORANGE, "x"),
        (~marked, "unmarked", BLUE, "o"),
    ):
        shown = np.flatnonzero(rows)
        shown = shown[:: len(shown) // MOST_POINTS + 1]
        style: dict[str, Any] = {"color": colour, "markersize": 4, "rasterized": len(shown) > 2000}
        label = f"{name} ({rows.sum():,})"
        axes.plot(table["freq"][shown], table["mean2F"][shown], shape, label=label, **style)
    axes.axhline(outcome.threshold, color="black", linestyle="--", linewidth=1, label="threshold")
    if table["mean2F"].max(initial=0) > 5 * outcome.threshold:
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter(LogFormatter())
        axes.yaxis.set_minor_formatter(LogFormatter(minor_thresholds=(2, 0.5)))
    figure.legend(loc="outside upper center", ncols=4, frameon=False)
    return figure


def limits_by_frequency(outcome: Outcome) -> Figure:
    """Draw each band's limit beside the plan's. If the noise is not known, draw depths."""
    table, confidence = outcome.limit_table, f"at {100 * outcome.confidence:g}% confidence"
    label, found, planned = f"$h_0$ {confidence}", table["h0"], table["planned_h0"]
    if outcome.h0 is None and (outcome.depth or not outcome.planned_h0):
        label, found = f"depth {confidence} (Hz$^{{-1/2}}$)", table["depth"]
        planned = np.full(len(found), outcome.planned_depth)
    figure, axes = _axes(outcome, label)
    low, high, marked = table["low_hz"], table["high_hz"], table["marks"] != ""
    for rows, name, colour, shape in (
        (~marked, "limit", BLUE, "o"),
        (marked, "marked band", ORANGE, "x"),
    ):
        style: dict[str, Any] = {"color": colour, "markersize": 4, "linewidth": 1, "label": name}
        axes.errorbar(
            (low + high)[rows] / 2, found[rows], None, (high - low)[rows] / 2, shape, **style
        )
    if np.isfinite(planned).any():
        steps = np.c_[low, high].ravel(), planned.repeat(2)
        axes.plot(*steps, "k--", linewidth=1, label="planned, at the threshold")
    values = np.r_[found, planned][np.isfinite(np.r_[found, planned])]
    if len(values) and values.max() > 5 * values.min():
        axes.set_yscale("log")
    figure.legend(loc="outside upper center", ncols=4, frameon=False)
    return figure


def _axes(outcome: Outcome, label: str) -> tuple[Figure, Axes]:
    """Return axes over the whole band, which are grey where it is unfinished."""
    (figure, ((axes,),)), table = panels(1, 1, (5.9, 3.4)), outcome.limit_table
    edges = np.c_[table["low_hz"], table["high_hz"]].ravel()
    room = 0.02 * np.ptp(edges)
    axes.set(xlabel="frequency (Hz)", ylabel=label, xlim=(edges[0] - room, edges[-1] + room))
    axes.ticklabel_format(axis="x", useOffset=False)
    if (lacking := np.array([UNFINISHED in marks for marks in table["marks"]])).any():
        style: dict[str, Any] = {
            "color": "0.88",
            "linewidth": 0,
            "transform": axes.get_xaxis_transform(),
        }
        axes.fill_between(edges, 0, 1, where=lacking.repeat(2), label=UNFINISHED, **style)
    return figure, axes
