"""Deciding on the split: one setup for each target, sketches of some of its bands, and the best."""

import itertools
import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from workflow.errors import InputError
from workflow.planning.choosing.optimiser import Evaluate, Optimiser, Point, for_budget
from workflow.planning.problem import Problem
from workflow.planning.sharing.frontier import Frontier, Sketch, first_power, wealth
from workflow.planning.sharing.request import Band, Request, Target
from workflow.planning.sharing.split import Share, best_split
from workflow.planning.sharing.worth import Worth, network_asd, worths

# Does some problems' work side by side, under a title. A refusal comes back as a result.
Together = Callable[[str, Sequence[tuple[Problem, Callable[[Evaluate], object]]]], list]

BUDGETS = 0.3, 3.0  # of each sketched band, over its even share
MOST_BANDS, BAND_RATIO = 3, 2.5  # that are sketched for a target; of the ends of each


class Decision(NamedTuple):
    """The split, and what it is compared with.

    Attributes
    ----------
    starts
        Where to look for each share's setup.
    single_depths
        Of each target with one setup and an equal budget, or zero if that buys nothing.
    chance
        Whether the chance of a detection was maximised, and not the mean of ln(depth).
    """

    shares: list[Share]
    starts: list[Point]
    single_depths: list[float]
    chance: bool


def decide(request: Request, together: Together) -> Decision:
    """Sketch each target's frontier, and split the budget by those."""
    targets, even = request.targets, 1 / len(request.targets)
    wholes = [target.part(target.problem.ranges.band_hz, even) for target in targets]
    singles = together(
        "Step 1 of 3, one setup for each target", [(x, partial(_single, x)) for x in wholes]
    )
    errands, owners = [], []
    for index, (target, single) in enumerate(zip(targets, singles, strict=True)):
        known = None if isinstance(single, InputError) else single[0]
        for problem in _bands_to_sketch(target, even):
            errands.append((problem, partial(_sketches, problem, known)))
            owners.append(index)
    sketches = [[] if isinstance(x, InputError) else [x[0]] for x in singles]
    found = together("Step 2 of 3, sketching bands at other budgets", errands)
    for index, (problem, _), own in zip(owners, errands, found, strict=True):
        nothing = Sketch(problem.ranges.band_hz, problem.budget_core_hours, 0, Point(0, 0, 0))
        sketches[index] += [nothing] if isinstance(own, InputError) else own

    frontiers = [
        Frontier(own, first_power(target.problem)) if any(x.depth for x in own) else None
        for target, own in zip(targets, sketches, strict=True)
    ]
    knows_enough = bool(targets[0].distance_kpc and targets[0].problem.curves)
    for chance in [True, False] if knows_enough else [False]:
        if shares := best_split(
            worths(request, chance=chance), frontiers, request.budget_core_hours
        ):
            break
    else:
        refusals = (x for x in (*singles, *found) if isinstance(x, InputError))
        raise next(refusals, InputError("the budget buys nothing in any band"))
    starts = [
        frontier.start(x.band_hz, x.share * request.budget_core_hours)
        for x in shares
        if (frontier := frontiers[x.target])
    ]
    depths = [0.0 if isinstance(x, InputError) else x[1] for x in singles]
    return Decision(shares, starts, depths, chance)


def depth_in_all_data(problem: Problem, merit: float) -> float:
    """Refer a depth to the noise of all the data, and not only of those that its setup uses."""
    return merit * network_asd(problem, np.array(problem.ranges.band_hz)).item()


def gaps(worth: Worth, bands: list[Band]) -> list[Band]:
    """Return what rising bands leave of a target's."""
    ends = [worth.edges_hz[0], *itertools.chain(*bands), worth.edges_hz[-1]]
    return [(float(a), float(b)) for a, b in zip(ends[::2], ends[1::2], strict=True) if a < b]


def _single(problem: Problem, evaluate: Evaluate) -> tuple[Sketch, float]:
    """Return the ordinary plan's sketch, which shares its signals with the others, and depth."""
    outcome = Optimiser(problem, evaluate).run()
    climbed = max(each.merit for stage, each in outcome.tried.values() if stage == "climb")
    depths = [depth_in_all_data(problem, merit) for merit in (climbed, outcome.winner.merit)]
    sketch = Sketch(problem.ranges.band_hz, problem.budget_core_hours, depths[0], outcome.point)
    return sketch, depths[1]


def _bands_to_sketch(target: Target, share: float) -> list[Problem]:
    low, high = target.problem.ranges.band_hz
    count = min(math.ceil(math.log(high / low, BAND_RATIO)), MOST_BANDS)
    edges = [low, *np.geomspace(low, high, count + 1)[1:-1].tolist(), high]
    # A lone band's share is only set apart from the whole's, so that each has its own journal.
    parts = [target.part(band, share / max(count, 1.01)) for band in itertools.pairwise(edges)]
    return [part for part in parts if math.isfinite(min(part.noise.values(), default=0))]


def _sketches(problem: Problem, known: Sketch | None, evaluate: Evaluate) -> list[Sketch]:
    band_hz, start = problem.ranges.band_hz, None
    if known:
        own, other = (
            wealth(*each, first_power(problem))
            for each in ((band_hz, problem.budget_core_hours), known[:2])
        )
        start = for_budget(known.point, math.exp(own - other))
    return [
        Sketch(band_hz, hours, depth_in_all_data(problem, candidate.merit), point)
        for hours, (point, candidate) in Optimiser(problem, evaluate).sketch(BUDGETS, start).items()
    ]
