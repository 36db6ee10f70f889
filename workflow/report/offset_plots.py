"""The two panels of the paper's Figures 3 to 5."""

import math

import numpy as np
from matplotlib.figure import Figure

from workflow.pages import style
from workflow.pages.items import NotEnoughDataError
from workflow.report import symbols
from workflow.report.offsets import PIXELS, OffsetStudy, offset_study
from workflow.report.results import Results

_AXES = {
    "n_a": (r"$\Delta n_a$", ""),
    "n_b": (r"$\Delta n_b$", ""),
    "nu_dot": (r"$\Delta\dot\nu$", " Hz/s"),
    "nu_ddot": (r"$\Delta\ddot\nu$", " Hz/s$^2$"),
    "nu_dddot": (r"$\Delta\dddot\nu$", " Hz/s$^3$"),
    "nu": (r"$\Delta\nu$", " Hz"),
}
_PREDICTED = r"$\mu^\mathrm{fit}$"


def plot_offset_pairs(
    results: Results, *, t_coh_days: float = 1, t_semi_days: float = 120, coh_max: float = 0.3
) -> Figure:
    """Map the mismatch over pairs of offsets, with the others at zero. This simulates for seconds.

    The measured mismatch is above the diagonal, and the published fit's prediction below it.
    The campaign's values nearest to the arguments are used.
    """
    return draw_pairs(offset_study(results, t_coh_days, t_semi_days, coh_max))


def draw_pairs(study: OffsetStudy) -> Figure:
    size, columns = len(study.axes), list(study.axes)
    if size < 2:
        raise NotEnoughDataError("the bank has one dimension, so there are no pairs of offsets")
    figure, grid = style.panels(size, size, (2.1, 2.1), sharex="col", sharey="row")
    for (row, column), axes in np.ndenumerate(grid):
        x, y = columns[column], columns[row]
        (x_label, x_unit), (y_label, y_unit) = _scaled(study, x), _scaled(study, y)
        if x == y:
            axes.text(
                0.5,
                0.5,
                _AXES[study.axes[x]][0],
                ha="center",
                va="center",
                fontsize=16,
                transform=axes.transAxes,
            )
        else:
            values = study.maps[y, x][0] if y < x else study.maps[x, y][1].T
            steps = np.linspace(-1, 1, PIXELS)
            centres = steps * study.half_widths[x] / x_unit, steps * study.half_widths[y] / y_unit
            image = axes.pcolormesh(*centres, values, vmin=0, vmax=1, rasterized=True)
        axes.set(xlabel=x_label, ylabel=y_label)
        axes.label_outer()
    label = f"{symbols.MU0} (above the diagonal) and {_PREDICTED} (below it)"
    figure.colorbar(image, ax=grid, label=label, shrink=0.7)
    figure.suptitle(_title(study), fontsize=11)
    return figure


def plot_offset_profiles(
    results: Results, *, t_coh_days: float = 1, t_semi_days: float = 120, coh_max: float = 0.3
) -> Figure:
    """Draw the mismatch along each offset, with the others varying, beside the published fit's.

    The campaign's values nearest to the arguments are used.
    """
    return draw_profiles(offset_study(results, t_coh_days, t_semi_days, coh_max))


def draw_profiles(study: OffsetStudy) -> Figure:
    figure, grid = style.panels(
        1, len(study.axes), (max(2.4, 5 / len(study.axes)), 3.0), sharey=True
    )
    for axes, column in zip(grid.flat, study.axes, strict=True):
        label, unit = _scaled(study, column)
        x, mean, low, high, predicted = study.profile(column)
        axes.fill_between(x / unit, low, high, color=style.SKY, label=f"{symbols.MU0}, 5% to 95%")
        axes.plot(x / unit, mean, color=style.BLUE, label=f"{symbols.MU0}, mean")
        axes.plot(x / unit, predicted, "--", color=style.ORANGE, label=f"{_PREDICTED}, mean")
        axes.set(xlabel=label, ylim=(0, 1))
    grid[0, 0].set_ylabel("mismatch")
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    figure.suptitle(_title(study), fontsize=11)
    return figure


def _scaled(study: OffsetStudy, column: int) -> tuple[str, float]:
    """Return an axis label, and the power of ten that it counts in."""
    symbol, units = _AXES[study.axes[column]]
    power = math.floor(math.log10(study.half_widths[column]))
    return f"{symbol} ($10^{{{power}}}${units})", 10.0**power


def _title(study: OffsetStudy) -> str:
    case = study.case
    times = symbols.times_title(*case.layout[:2])
    return f"{times}, {symbols.coh_title(case.coh_max)}, $f$ = {case.frequency_hz:g} Hz"
