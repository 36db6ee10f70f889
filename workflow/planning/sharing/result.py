"""The record of a plan of several parts, and its words."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from workflow.planning.result import FORMAT_VERSION, Plan, plan_object


class Part(NamedTuple):
    """One band of the target with this name, as an ordinary plan."""

    target: str
    plan: Plan


class Omission(NamedTuple):
    """A band that is not searched, and why."""

    target: str
    band_hz: tuple[float, float]
    reason: str


@dataclass(frozen=True, eq=False)
class SharedPlan:
    """The plan of a file with [[targets]].

    Attributes
    ----------
    parts, left_out
        Together they tile each target's band.
    objective
        What was maximised: "chance" of a detection, or the prior's mean of "log depth".
    depth_gain, chance_gain
        Over one setup a target with equal budgets, as ratios: the depth's geometric mean over the
        prior where both search, and the chance. Each is None if it has no meaning.
    """

    parts: tuple[Part, ...]
    left_out: tuple[Omission, ...]
    objective: str
    depth_gain: float | None
    chance_gain: float | None
    budget_core_hours: float
    core_hours: float
    notes: tuple[str, ...]
    folder: Path


def shared_object(plan: SharedPlan) -> dict[str, Any]:
    """Return what `plan --json` prints."""
    return vars(plan) | {
        "parts": [{"target": each.target} | plan_object(each.plan) for each in plan.parts],
        "left_out": [each._asdict() for each in plan.left_out],
        "folder": str(plan.folder),
        "format_version": FORMAT_VERSION,
    }


def shared_summary(plan: SharedPlan) -> dict[str, str]:
    """Put the whole into words."""
    gains = {"depth": plan.depth_gain, "the chance of a detection": plan.chance_gain}
    words = " and ".join(f"{gain - 1:+.1%} in {name}" for name, gain in gains.items() if gain)
    return {
        "Core-hours": f"{plan.core_hours:g} of {plan.budget_core_hours:g}, in "
        f"{sum(each.plan.cost.jobs for each in plan.parts):,} jobs",
        "Gain": f"{words}, over one setup a target with equal budgets"
        if words
        else "none to give: an equal budget buys no single setup for these bands",
    }


def part_rows(plan: SharedPlan) -> dict[str, str]:
    """Put each part, and each band that is left out, into words."""
    rows = {}
    for name, own in plan.parts:
        h0 = f", h0 {own.h0:.3g}" if own.h0 else ""
        rows["{}, {:g} to {:g} Hz".format(name, *own.ranges["band_hz"])] = (
            f"{own.n_segments} x {own.t_coh_days:.3g} d, {own.core_hours:.5g} core-hours, "
            f"depth {own.depth:.4g}{h0}; in {own.folder.name}"
        )
    return rows | {
        "{}, {:g} to {:g} Hz".format(x.target, *x.band_hz): f"left out: {x.reason}"
        for x in plan.left_out
    }
