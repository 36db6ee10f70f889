"""The figures that need only the tallies: histograms, means and residuals."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FormatStrFormatter

from mmcore.simulation import tally
from workflow.pages import style
from workflow.pages.items import NotEnoughDataError, spread_out
from workflow.report import symbols
from workflow.report.results import NO_TRIALS, Results, View, nearest, view_of

MAX_CURVES = 14
MAX_PANELS = 6


def plot_histograms(results: Results) -> Figure:
    """Draw the paper's Figure 1: histograms of the mismatch, pooled over duty cycle and frequency.

    Rows are the extremes of T_coh and T_semi, and columns the three smallest coherent maxima.
    """
    view = view_of(results)
    rows = sorted(
        (t_semi, t_coh)
        for t_coh in spread_out(view.values_of("t_coh_days"), 2)
        for t_semi in spread_out(view.values_of("t_semi_days", t_coh_days=t_coh), 2)
    )
    columns = view.values_of("coh_max")[:3]
    semis = {each for coh in columns for each in view.values_of("semi_max", coh_max=coh)}
    colours = style.ordered_colours(spread_out(sorted(semis), MAX_CURVES))
    figure, grid = style.panels(len(rows), len(columns), (3.6, 2.3), sharex=True)
    for (row, column), axes in np.ndenumerate(grid):
        (t_semi, t_coh), coh_max = rows[row], columns[column]
        where = {"t_coh_days": t_coh, "t_semi_days": t_semi, "coh_max": coh_max}
        shown = [each for each in view.values_of("semi_max", **where) if each in colours]
        for index, semi_max in enumerate(shown):
            total = view.pooled(semi_max=semi_max, **where)
            merged = 1 if total[tally.COUNT] > 50_000 else 2 if total[tally.COUNT] > 5000 else 4
            counts = total[tally.HISTOGRAMS][: tally.BINS].reshape(-1, merged).sum(axis=1)
            density, edges = counts / counts.mean(), np.linspace(0, 1, len(counts) + 1)
            axes.stairs(density, edges, color=colours[semi_max], linewidth=1.3)
            mean, along_top = tally.mean_and_error(total)[0], axes.get_xaxis_transform()
            axes.plot(mean, 0.83, "v", ms=4, color=colours[semi_max], transform=along_top)
            height = 0.93 if index % 2 else 0.86
            axes.text(mean, height, f"{semi_max:g}", ha="center", fontsize=7.5, transform=along_top)
        axes.set_title(
            f"{symbols.times_title(t_coh, t_semi)}, {symbols.coh_title(coh_max)}", fontsize=9, y=1
        )
        axes.set(xlim=(0, 1), ylim=(0, 1.2 * axes.get_ylim()[1]))
    figure.supxlabel(symbols.FSTAT_MISMATCH)
    figure.supylabel("probability density")
    handles = [
        Line2D([], [], color=colour, label=f"{value:g}") for value, colour in colours.items()
    ]
    figure.legend(
        handles=handles,
        title=symbols.SEMI_MAX,
        loc="outside right center",
        ncols=1 + (len(handles) > 5 * len(rows) + 4),
    )
    return figure


def plot_means(results: Results, *, t_semi_days: float = 240) -> Figure:
    """Draw the paper's Figure 2: the mean mismatch against the semicoherent maximum.

    Each panel is one T_coh, at the campaign's span that is nearest to `t_semi_days`.
    """
    view = view_of(results)
    t_cohs = spread_out(view.values_of("t_coh_days"), MAX_PANELS)
    interpolating = [each for each in view.values_of("coh_max") if each]
    colours = {0.0: "black"} | style.ordered_colours(
        spread_out(interpolating, MAX_CURVES) if interpolating else []
    )
    columns = min(2, len(t_cohs))
    rows = math.ceil(len(t_cohs) / columns)
    figure, grid = style.panels(rows, columns, (4.6, 3.9), sharex=True, sharey=True)
    for axes, t_coh in zip(grid.flat, t_cohs, strict=False):
        t_semi = nearest(view.values_of("t_semi_days", t_coh_days=t_coh), t_semi_days)
        for coh_max, colour in colours.items():
            _draw_means(axes, view, t_coh, t_semi, coh_max, colour)
        axes.set_title(symbols.times_title(t_coh, t_semi), y=1)
        axes.set(xscale="log", ylim=(0, 1))
        axes.xaxis.set_major_formatter(FormatStrFormatter("%g"))
        axes.grid(alpha=0.25)
    for axes in grid.flat[len(t_cohs) :]:
        axes.set_visible(False)
    figure.supxlabel(f"maximum semicoherent metric mismatch {symbols.SEMI_MAX}")
    figure.supylabel(f"mean {symbols.FSTAT_MISMATCH}")
    handles = [
        Line2D(
            [], [], color=colour, marker="o" if coh else "s", label=f"{coh:g}" if coh else "none"
        )
        for coh, colour in reversed(colours.items())
    ]
    figure.legend(handles=handles, title=symbols.COH_MAX, loc="outside right center", fontsize=9)
    kinds = [
        Line2D([], [], color="grey", marker="o", linestyle="", label="simulated"),
        Line2D([], [], color="grey", linestyle="--", label="published fit"),
        Line2D([], [], color="grey", label="our refit"),
    ]
    grid[0, 0].legend(
        handles=kinds[: 2 if view.reduction.fits["mean"].note else 3],
        loc="lower right",
        fontsize=9,
    )
    return figure


def _draw_means(
    axes: Axes, view: View, t_coh: float, t_semi: float, coh_max: float, colour: object
) -> None:
    # Every case measures the mismatch without interpolation, but only the paper's bank keeps its
    # templates when interpolation is turned off.
    kind = next(iter(view.cases().values())).kind
    from_all = not coh_max and kind.bank == "paper"
    where = {"t_coh_days": t_coh, "t_semi_days": t_semi} | (
        {} if from_all else {"coh_max": coh_max}
    )
    if not (semis := view.values_of("semi_max", **where)):
        return
    quantity = "mu_fstat" if coh_max else "mu_fstat_ni"
    means, errors = np.transpose(
        [tally.mean_and_error(view.pooled(semi_max=each, **where), quantity) for each in semis]
    )
    axes.errorbar(
        semis, means, errors, fmt="o" if coh_max else "s", ms=3.5, capsize=2, color=colour
    )
    x = np.geomspace(semis[0] / 1.15, semis[-1] * 1.15, 60)
    ratio, fit = kind.tiling_lattice.mean, view.reduction.fits["mean"]
    variables = np.array(np.broadcast_arrays(t_coh, t_semi, ratio * x, ratio * coh_max))
    for coefficients, dashes in (fit.formula.published, "--"), (fit.coefficients, "-"):
        axes.plot(x, fit.formula.evaluate(coefficients, variables), dashes, color=colour, lw=0.9)


def plot_residuals(results: Results) -> Figure:
    """Draw the relative error of the published and refitted formulas at every pooled point."""
    reduction = view_of(results).reduction
    if not len(reduction.points):
        raise NotEnoughDataError(NO_TRIALS)
    figure, grid = style.panels(2, 2, (4.4, 2.8), sharey="row", sharex="row")
    t_coh = reduction.points[:, 0]
    colours = style.ordered_colours(np.unique(t_coh).tolist())
    for row, (name, fit) in zip(grid, reduction.fits.items(), strict=True):
        subject = "mean" if name == "mean" else "standard deviation"
        for axes, published in zip(row, (True, False), strict=True):
            percent = 100 * fit.residuals(published=published)
            for index, (days, colour) in enumerate(colours.items()):
                x, y = fit.measured[t_coh == days], percent[t_coh == days]
                axes.plot(x, y, "os^vD"[index % 5], ms=3, color=colour, label=f"{days:.3g} d")
            axes.axhline(0, color="black", linewidth=0.7)
            axes.set_xlabel(f"simulated {subject} of {symbols.MU0}")
            axes.set_title("published fit" if published else fit.note or "our refit", fontsize=10)
        row[0].set_ylabel("fit / simulated $-$ 1 (%)")
    step = math.ceil(len(colours) / MAX_CURVES)
    handles = grid[0, 0].get_legend_handles_labels()[0][::step]
    figure.legend(
        handles=handles, title=r"$T_\mathrm{coh}$", loc="outside right center", markerscale=2
    )
    return figure
