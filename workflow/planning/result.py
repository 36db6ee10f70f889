"""The record of a finished plan, and its words."""

from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any

from mmcore import Setup
from mmcore.costs.ranges import SPINDOWN_NAMES
from mmcore.costs.totals import Cost
from workflow.searches.cost import jobs_text

FORMAT_VERSION = 2


@dataclass(frozen=True)
class Recipe:
    """What all of a plan's jobs share.

    Attributes
    ----------
    setup_options, search_options
        For lalpulsar_WeaveSetup and lalpulsar_Weave, apart from files and a job's own ranges.
    recalculated
        The statistics that Weave works out for the toplist alone, if any.
    sft_files, sft_folder
        The pattern of the SFTs, if the plan has one, and the folder from which it starts.
    sensitivities
        Those of the setup.
    """

    setup_options: str
    search_options: str
    recalculated: str
    sft_files: str | None
    sft_folder: str
    sft_seconds: float
    seed: int
    sensitivities: tuple[float, ...] | None = None


# For a `Plan` that a program builds itself.
NO_RECIPE = Recipe("", "", "", None, ".", 1800.0, 1)


@dataclass(frozen=True, eq=False)
class Plan:
    """The deepest search that was found within a budget.

    Attributes
    ----------
    setup
        Its segments, detectors, data, reference time and spindown order.
    data_days
        The data in its segments, summed over the detectors.
    sky, ranges
        What it covers: a position or None, and the ends of `band_hz`, `f1dot` and so on at the
        setup's reference time.
    semi_max, coh_max
        Its maximum mismatches. The second is zero without interpolation.
    depth, depth_error, frequency_hz
        Its depth at `confidence`, from signals that had no part in choosing it, at this frequency.
    threshold, false_alarm
        The mean 2F that a template must exceed, and the chance that one does in noise.
    expected_outliers
        The distinct peaks of Gaussian noise over that threshold. A folder of format 1 has None.
    h0
        With noise curves or SFTs, the amplitude at that depth in the band's mean noise. Or None.
    core_hours, cost
        Its CPU time with the jobs' start-up, and all that `cost` would say of it.
    recipe
        What its jobs' commands share.
    """

    setup: Setup
    n_segments: int
    t_coh_days: float
    t_semi_days: float
    data_days: float
    sky: tuple[float, float] | None
    ranges: dict[str, list[float]]
    semi_max: float
    coh_max: float
    depth: float
    depth_error: float
    confidence: float
    frequency_hz: float
    threshold: float
    false_alarm: float
    h0: float | None
    budget_core_hours: float
    core_hours: float
    cost: Cost
    notes: tuple[str, ...]
    folder: Path
    expected_outliers: float | None = None
    recipe: Recipe = NO_RECIPE


def plan_object(plan: Plan) -> dict[str, Any]:
    """Return what `plan --json` prints."""
    facts = {each.name: getattr(plan, each.name) for each in fields(plan)}
    setup, ranges, cost, recipe = (facts.pop(x) for x in ("setup", "ranges", "cost", "recipe"))
    own = {name: getattr(setup, name) for name in ("detectors", "spindowns", "ref_time")}
    written = {
        "recipe": asdict(recipe),
        "folder": str(plan.folder),
        "format_version": FORMAT_VERSION,
    }
    return own | asdict(cost) | facts | ranges | written


def summary(plan: Plan) -> dict[str, str]:
    """Put a plan into words."""
    cost, (low, high) = plan.cost, plan.ranges["band_hz"]
    sky = "the whole sky" if plan.sky is None else "{:.6f}, {:.6f} rad".format(*plan.sky)
    spindowns = [
        "{} {:.3g} to {:.3g}".format(k, *plan.ranges[k]) for k in SPINDOWN_NAMES if k in plan.ranges
    ]
    coherent = f"{plan.coh_max:g} coherent" if plan.coh_max else "no interpolation"
    h0 = f", or h0 = {plan.h0:.3g} over the band" if plan.h0 else ""
    return {
        "Target": f"{sky}; {low:.10g} to {high:.10g} Hz; {'; '.join(spindowns)}",
        "Epoch": f"the ranges are at GPS {plan.setup.ref_time:.15g}",
        "Segments": f"{plan.n_segments} of {plan.t_coh_days:.3g} d over {plan.t_semi_days:.4g} d, "
        f"with {plan.data_days:.4g} d of data from {', '.join(plan.setup.detectors)}",
        "Maxima": f"{plan.semi_max:g} semicoherent, {coherent}",
        "Depth": f"{plan.depth:.4g} +- {plan.depth_error:.2g} / sqrt(Hz) at "
        f"{100 * plan.confidence:g}% confidence{h0}",
        "Threshold": f"a mean 2F of {plan.threshold:.4g}, for {plan.false_alarm:.3g} false alarms "
        "a template",
        **(
            {}
            if plan.expected_outliers is None
            else {"Outliers": f"{plan.expected_outliers:.3g} distinct peaks, in Gaussian noise"}
        ),
        "Templates": f"{cost.semi_templates:.3g} semicoherent, {cost.coh_templates:.3g} coherent",
        "Core-hours": f"{plan.core_hours:.4g} of {plan.budget_core_hours:g}: "
        f"{cost.coh_core_hours / plan.core_hours:.0%} on the F-statistic, and "
        f"{cost.start_up_core_hours / plan.core_hours:.0%} on start-up and reading",
        "Jobs": f"{jobs_text(cost)}. The largest takes "
        f"{cost.memory_bytes / 1e9:.3g} GB and {cost.job_hours:.3g} hours",
    }
