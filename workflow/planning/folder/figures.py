"""The figures of a plan's page."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from mmcore.arrays import Array
from workflow.pages.style import BLUE, ORANGE, SKY
from workflow.planning.problem import Candidate

DEPTH = r"depth $\sqrt{S}/h_0$ (Hz$^{-1/2}$)"


def depth_by_length(tried: list[Candidate], winner: Candidate) -> Figure:
    """Draw every candidate within the budget, coloured by its span."""
    figure, axes = _axes("segment length (days)", DEPTH)
    lengths, depths, spans = np.array([(x.t_coh_days, x.depth, x.t_semi_days) for x in tried]).T
    dots = axes.scatter(lengths, depths, 22, spans, cmap="viridis_r", vmin=0, label="candidates")
    figure.colorbar(dots, label="span (days)")
    _mark(axes, winner.t_coh_days, winner)
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    return figure


def depth_by_budget(others: dict[float, Candidate], budget: float, winner: Candidate) -> Figure:
    """Draw the best that was found at each budget, labelled by its segments."""
    figure, axes = _axes("budget (core-hours)", DEPTH)
    best = dict(sorted((others | {budget: winner}).items()))
    depths, errors = zip(*((each.depth, each.depth_error) for each in best.values()), strict=True)
    axes.errorbar(list(best), depths, errors, fmt="o-", color=BLUE, label="best found")
    for hours, each in best.items():
        text = f"{each.n_segments} \N{MULTIPLICATION SIGN} {each.t_coh_days:.3g} d"
        axes.annotate(text, (hours, each.depth), (-5, 8), textcoords="offset points", ha="right")
    axes.margins(0.12)
    axes.set_xlim(min(best) / 15, max(best) * 2)
    _mark(axes, budget, winner)
    return figure


def cost_by_frequency(edges_hz: Array, coherent: Array, semicoherent: Array) -> Figure:
    """Draw the core-hours in each part of the band, stacked by what they are spent on."""
    figure, axes = _axes("frequency (Hz)", "core-hours", scale="linear")
    total = coherent + semicoherent
    bars = {"x": edges_hz[:-1], "width": np.diff(edges_hz), "align": "edge", "edgecolor": "white"}
    for hours, bottom, colour, name in [
        (coherent, 0, BLUE, "F-statistic in each segment"),
        (semicoherent, coherent, SKY, "summing and ranking"),
    ]:
        label = f"{name}: {hours.sum() / total.sum():.0%}"
        axes.bar(height=hours, bottom=bottom, color=colour, label=label, **bars)  # type: ignore[arg-type]
    axes.set_ylim(0, 1.3 * total.max())
    axes.ticklabel_format(useOffset=False)
    axes.legend(loc="upper left")
    return figure


def h0_by_frequency(frequency_hz: Array, h0: Array, confidence: float) -> Figure:
    """Draw the weakest strain that is found."""
    wide = frequency_hz[-1] > 10 * frequency_hz[0]
    label = f"$h_0$ at {confidence:.0%} confidence"
    figure, axes = _axes("frequency (Hz)", label, scale="log" if wide else "linear")
    axes.plot(frequency_hz, h0, color=BLUE)
    if np.nanmax(h0) > 3 * np.nanmin(h0):
        axes.set_yscale("log")
    axes.grid(which="both", alpha=0.3)
    return figure


def _axes(x_label: str, y_label: str, scale: str = "log") -> tuple[Figure, Axes]:
    figure = Figure(figsize=(7, 4), layout="constrained")
    axes = figure.subplots()
    axes.set(xlabel=x_label, ylabel=y_label, xscale=scale)
    axes.xaxis.set_minor_formatter(NullFormatter())
    return figure, axes


def _mark(axes: Axes, x: float, winner: Candidate) -> None:
    axes.plot(x, winner.depth, "*", color=ORANGE, markersize=14, zorder=3, label="the plan")
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False)
