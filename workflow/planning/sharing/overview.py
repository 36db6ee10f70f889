"""The page that shows all the parts of a shared plan."""

from functools import partial

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter

from workflow.pages.items import figure
from workflow.pages.rendering import render
from workflow.pages.style import BLUE, ORANGE, panels
from workflow.planning.sharing.request import Request, Target
from workflow.planning.sharing.result import SharedPlan, shared_summary
from workflow.planning.sharing.worth import ceilings, network_asd

PICTURES = "reach", "budget"
POINTS = 400  # of a target's curve


def write_overview(request: Request, plan: SharedPlan, single_depths: list[float]) -> None:
    """Write index.html and its figures."""
    noisy = bool(request.targets[0].problem.curves)
    drafts = [
        figure(
            "reach",
            "Weakest signal against frequency" if noisy else "Depth against frequency",
            "Each part has the depth of its middle. The single setups have equal budgets.",
            partial(_reach, request, plan, single_depths),
        ),
        figure("budget", "Where the budget goes", "Each bar is a part.", partial(_budget, plan)),
    ]
    text = render(
        __package__,
        "overview.html",
        plan=plan,
        request=request,
        summary=shared_summary(plan),
        figures=[each.finish(plan.folder) for each in drafts],
    )
    (plan.folder / "index.html").write_text(text, encoding="utf-8")


def _reach(request: Request, plan: SharedPlan, single_depths: list[float]) -> Figure:
    drawn, grid = panels(len(request.targets), 1, (6.2, 3))
    for axes, target, single in zip(grid[:, 0], request.targets, single_depths, strict=True):
        ends = np.geomspace(*target.problem.ranges.band_hz, POINTS + 1)
        middles, asd = np.sqrt(ends[1:] * ends[:-1]), network_asd(target.problem, ends)
        noisy, depths = bool(target.problem.curves), _depths(target, plan, middles)
        asd = np.where(np.isfinite(asd), asd, np.nan)
        if single:
            level = asd / single if noisy else asd * single
            axes.plot(middles, level, color="0.6", linewidth=1, label="one setup")
        axes.plot(middles, asd / depths if noisy else depths, color=BLUE, label="this plan")
        if noisy and target.distance_kpc:
            aged, deformed = ceilings(target, request.max_ellipticity, middles)
            shown = axes.set_yscale("log") or axes.get_ylim()
            if np.isfinite(aged).all():
                label = "age limit" if target.age_years else "spindown limit"
                axes.plot(middles, aged, "--", color=ORANGE, label=label)
                shown = min(shown[0], 0.8 * aged.min()), max(shown[1], 1.3 * aged.max())
            axes.plot(middles, deformed, ":", color=ORANGE, label="largest ellipticity")
            axes.set_ylim(shown)
        axes.set(xscale="log", yscale="log" if noisy else "linear", xlabel="frequency (Hz)")
        axes.set_ylabel("h₀" if noisy else "depth (1/√Hz)")
        axes.xaxis.set_major_formatter(LogFormatter())
        axes.xaxis.set_minor_formatter(LogFormatter(minor_thresholds=(2, 0.5)))
        axes.set_title(target.name, parse_math=False)
        axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    return drawn


def _depths(target: Target, plan: SharedPlan, frequency_hz: np.ndarray) -> np.ndarray:
    """Return the depth in the noise of all the data, and NaN where there is no part."""
    depths = np.full_like(frequency_hz, np.nan)
    for own in (each.plan for each in plan.parts if each.target == target.name):
        band_hz = np.array(own.ranges["band_hz"])
        depth = network_asd(target.problem, band_hz).item() / own.h0 if own.h0 else own.depth
        depths[(band_hz[0] <= frequency_hz) & (frequency_hz <= band_hz[1])] = depth
    return depths


def _budget(plan: SharedPlan) -> Figure:
    drawn, ((axes,),) = panels(1, 1, (6.2, 0.4 + 0.28 * len(plan.parts)))
    names = [*dict.fromkeys(each.target for each in plan.parts)]
    colours = [(BLUE, ORANGE)[names.index(each.target) % 2] for each in plan.parts]
    rows, hours = range(len(plan.parts)), [each.plan.core_hours for each in plan.parts]
    bars = axes.barh(rows, hours, color=colours)
    axes.bar_label(bars, [f"{each / plan.core_hours:.0%}" for each in hours], padding=3)
    labels = ["{}, {:g} to {:g} Hz".format(x.target, *x.plan.ranges["band_hz"]) for x in plan.parts]
    axes.set_yticks(rows, labels, parse_math=False)
    axes.set(xlabel="core-hours", xlim=(0, 1.1 * max(hours)))
    axes.invert_yaxis()
    return drawn
