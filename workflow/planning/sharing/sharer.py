"""Making a plan of several parts, from the check of its folder to its page."""

import json
import math
import re
import shutil
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from workflow.clusters.pool import PoolOpener
from workflow.errors import InputError
from workflow.planning import planner
from workflow.planning.choosing.optimiser import Evaluate, Optimiser, Point
from workflow.planning.dispatch import Dispatcher, Errand
from workflow.planning.folder.journal import JOURNAL, Journal
from workflow.planning.folder.reading import has_begun
from workflow.planning.problem import Problem, digest_of
from workflow.planning.result import Plan
from workflow.planning.sharing.overview import PICTURES, write_overview
from workflow.planning.sharing.request import Request
from workflow.planning.sharing.result import Omission, Part, SharedPlan, shared_object
from workflow.planning.sharing.split import Share
from workflow.planning.sharing.survey import Decision, decide, depth_in_all_data, gaps
from workflow.planning.sharing.worth import Worth, worths

SPLIT_FILE, PARTS_FILE, SKETCHES = "split.json", "parts.json", "sketches"
MOST_AT_ONCE = 128


def make_shared_plan(request: Request, folder: Path, open_pool: PoolOpener) -> SharedPlan:
    """Split the budget unless the folder has its split, and plan whatever the parts lack."""
    _check_folder(folder)
    with planner.dispatching(folder, open_pool, MOST_AT_ONCE) as dispatcher:
        decision = _decision(request, folder, dispatcher)
        errands, found = {}, {}
        for share, start in zip(decision.shares, decision.starts, strict=True):
            problem = request.targets[share.target].part(share.band_hz, share.share)
            own = folder / _folder_name(request, share)
            planner.check_folder(own, problem)
            journal = Journal(own, problem)
            if has_begun(own) and not journal.is_current:
                found[share] = planner.kept(own, problem)
                continue
            journal.open()
            errands[share] = Errand(problem, journal, partial(_plan_part, own, problem, start))
        made = dispatcher.together("Step 3 of 3, planning each part", list(errands.values()))
        dispatcher.stack.close()
        found |= dict(zip(errands, made, strict=True))
        plan = _record(request, folder, decision, {x: found[x] for x in decision.shares})
        facts = shared_object(plan)
        for part, each in zip(facts["parts"], plan.parts, strict=True):
            part["folder"] = each.plan.folder.name  # so that the whole can be moved
        _write_json(folder / PARTS_FILE, facts)
        write_overview(request, plan, decision.single_depths)
    return plan


def _check_folder(folder: Path) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, but the output must be a folder")
    if (folder / JOURNAL).exists():
        raise InputError(f"{folder} holds a plan with one [target]; choose a new folder")
    pictures = [f"{name}.{kind}" for name in PICTURES for kind in ("png", "pdf")]
    for name in (
        () if (folder / SPLIT_FILE).exists() else ("index.html", PARTS_FILE, SKETCHES, *pictures)
    ):
        if (folder / name).exists():
            raise InputError(f"{folder} is no plan's, and its {name} would be overwritten")


def _decision(request: Request, folder: Path, dispatcher: Dispatcher) -> Decision:
    """Once made, the split is kept by every release, since the parts' results depend on it."""
    path, head = folder / SPLIT_FILE, {"plan": request.digest()}
    if path.exists():
        try:
            facts = json.loads(path.read_text(encoding="utf-8"))
            same, decision = facts["plan"] == head["plan"], facts.get("decision")
            if same and decision:
                shares = [Share(index, tuple(band), x) for index, band, x in decision["shares"]]
                starts = [Point(*each) for each in decision["starts"]]
                return Decision(shares, starts, decision["single_depths"], decision["chance"])
        except (ValueError, LookupError, TypeError) as error:
            raise InputError(f"{path} is damaged: {error!r}") from None
        if not same:
            raise InputError(
                f"{folder} holds another plan; choose a new folder, or remove that one"
            )
    _write_json(path, head)

    def together(title: str, works: Sequence[tuple[Problem, Callable[[Evaluate], object]]]) -> list:
        journals: dict[str, Journal] = {}
        errands = []
        for problem, work in works:
            if (name := digest_of(problem.digests())) not in journals:
                journals[name] = Journal(folder / SKETCHES / name, problem)
                journals[name].open()
            errands.append(Errand(problem, journals[name], work))
        return dispatcher.together(title, errands)

    try:
        made = decide(request, together)
    except InputError:
        shutil.rmtree(folder / SKETCHES, ignore_errors=True)
        path.unlink()  # so that the mended plan can use this folder
        raise
    _write_json(path, head | {"decision": made._asdict()})
    shutil.rmtree(folder / SKETCHES)
    return made


def _folder_name(request: Request, share: Share) -> str:
    name = re.sub(r"[^a-z0-9]+", "-", request.targets[share.target].name.lower())[:30].strip("-")
    return "{}-{}-{:.10g}-{:.10g}Hz".format(share.target + 1, name or "target", *share.band_hz)


def _plan_part(folder: Path, problem: Problem, start: Point, evaluate: Evaluate) -> Plan:
    return planner.write(folder, problem, Optimiser(problem, evaluate).run(start=start))


def _record(
    request: Request, folder: Path, decision: Decision, found: dict[Share, Plan | InputError]
) -> SharedPlan:
    targets, rated = request.targets, worths(request, chance=decision.chance)
    plans = {share: each for share, each in found.items() if isinstance(each, Plan)}
    if not plans:
        raise InputError(str(next(iter(found.values()))))
    left_out = [
        Omission(targets[share.target].name, share.band_hz, str(each))
        for share, each in found.items()
        if share not in plans
    ]
    for index, (target, worth) in enumerate(zip(targets, rated, strict=True)):
        for band_hz in gaps(worth, [x.band_hz for x in found if x.target == index]):
            reason = _why_left_out(worth, band_hz, decision, index)
            left_out.append(Omission(target.name, band_hz, reason))
    notes = [*dict.fromkeys(x for target in targets for x in target.problem.remarks)]
    if targets[0].distance_kpc and not decision.chance:
        cause = (
            "No band reaches below its ceiling on h0"
            if targets[0].problem.curves
            else "Distances count only with [asd] or SFTs"
        )
        notes.append(f"{cause}, so the mean of log depth is maximised.")
    depth_gain, chance_gain = _gains(request, rated, decision, plans)
    return SharedPlan(
        parts=tuple(Part(targets[share.target].name, each) for share, each in plans.items()),
        left_out=tuple(left_out),
        objective="chance" if decision.chance else "log depth",
        depth_gain=depth_gain,
        chance_gain=chance_gain,
        budget_core_hours=request.budget_core_hours,
        core_hours=sum(each.core_hours for each in plans.values()),
        notes=tuple(notes),
        folder=folder,
    )


def _why_left_out(
    worth: Worth, band_hz: tuple[float, float], decision: Decision, index: int
) -> str:
    headroom, depth = worth.headroom[worth.within(band_hz)].max(), decision.single_depths[index]
    if math.isinf(headroom):
        return "the noise curves have no usable value there"
    if not decision.chance or not depth:
        return "what is left of the budget buys no search there"
    needed = f"its ceiling on h0 takes a depth of {math.exp(-headroom):.3g} to reach"
    return f"{needed}, and the budget adds more to the chance elsewhere"


def _gains(
    request: Request, rated: list[Worth], decision: Decision, plans: dict[Share, Plan]
) -> tuple[float | None, float | None]:
    rises, priors, chance = [], [], 0.0
    for share, plan in plans.items():
        worth, single = rated[share.target], decision.single_depths[share.target]
        problem = request.targets[share.target].part(share.band_hz, share.share)
        depth = depth_in_all_data(problem, 1 / plan.h0 if plan.h0 else plan.depth)
        chance += float(worth.of(share.band_hz, math.log(depth)))
        if single:
            rises.append(math.log(depth / single))
            priors.append(worth.prior[worth.within(share.band_hz)].sum())
    before = sum(
        float(worth.of((0, math.inf), math.log(depth)))
        for worth, depth in zip(rated, decision.single_depths, strict=True)
        if depth
    )
    return (
        math.exp(np.average(rises, weights=priors)) if rises else None,
        chance / before if decision.chance and before else None,
    )


def _write_json(path: Path, facts: dict) -> None:
    draft = path.with_suffix(".partial")
    draft.write_text(json.dumps(facts, indent=2) + "\n", encoding="utf-8")
    draft.replace(path)
