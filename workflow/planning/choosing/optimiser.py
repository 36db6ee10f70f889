"""Which candidates to try: a coarse scan, a climb from its best, and a contest among the leaders.

Every choice follows from the candidates so far, so a plan that resumes asks for the same ones.
Those that are compared share their random numbers. The contest draws new ones, and so does the
winner's own depth, which is thus free of the luck that made it win.
"""

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from mmcore.costs.ranges import Division
from workflow.errors import InputError
from workflow.inputs.sfts.sets import OVERRUN
from workflow.planning.choosing.spending import OVER_BUDGET
from workflow.planning.problem import Candidate, Problem, Trial
from workflow.planning.runs import FutureRun, ObservedRun, Window, lay_out

# Runs trials, under a title for the progress report.
Evaluate = Callable[[str, Sequence[Trial]], list[Candidate]]

OCTAVE = 8  # steps of a point's coordinates to a factor of two
MOST_RATIO = 8 * OCTAVE
SCAN_SIGNALS, CLIMB_SIGNALS, CONTEST_SIGNALS, FINAL_SIGNALS = 48, 128, 512, 1024
CONTESTANTS = 4
FINEST_MAX = 0.1  # at first. The best for a budget without limit is within a few times this.
# Shares of the data's weight. Less than the first is always left out, since a candidate's luck
# would outweigh it. Less than the second is left out at first, and more than the third never is.
USELESS_SHARE, SLIGHT_SHARE, VITAL_SHARE = 0.01, 0.04, 0.3
OTHER_BUDGETS = (0.01, 0.1, 10, 100)
FEW_SEGMENTS = 6  # for which doing without interpolation is worth a try


class Point(NamedTuple):
    """A place in the search. The first four are logarithms, with OCTAVE steps to a doubling."""

    length: int  # of a segment
    shortening: int  # the run's span over the one used
    ratio: int  # of the maxima
    thrift: int = 0  # the finest semicoherent maximum that is bought, over FINEST_MAX
    dropped: int = 0  # how many of the weakest detectors are left out


class Outcome(NamedTuple):
    """The winner, the best at each other budget, all that was tried, and the climb's end."""

    trial: Trial
    winner: Candidate
    by_budget: dict[float, Candidate]
    tried: dict[Trial, tuple[str, Candidate]]
    point: Point


class Optimiser:
    """Searches for one problem's deepest setup."""

    def __init__(self, problem: Problem, evaluate: Evaluate) -> None:
        self._problem, self._evaluate, self._budget = problem, evaluate, problem.budget_core_hours
        self._window = functools.partial(_window, problem.run)
        self._networks, self._first_network = _networks(problem)
        self._tried: dict[Trial, tuple[str, Candidate]] = {}  # all without `near`
        self._near: dict[float, tuple[float, Division] | None] = {}  # each budget's leader's
        self._alongside: list[Trial] = []  # the final trial, while it waits for the next round

    def run(self, other_budgets: Sequence[float] = (), start: Point | None = None) -> Outcome:
        """Find the best setup, and roughly the best for these multiples of the budget."""
        best = start or self._scan()
        for moves in _moves(4, OCTAVE), _moves(2, OCTAVE // 2):
            (best,) = self._climb("climb", {self._budget: best}, moves, rounds=8)
        trial, near = self._contest()
        trial = trial._replace(signals=FINAL_SIGNALS, seed=self._problem.seed + 2, near=near)
        self._near |= {self._budget * factor: near for factor in other_budgets}
        self._alongside = [trial]
        others = self.sketch(other_budgets, best)
        (winner,) = self._run("final", [trial])
        by_budget = {budget: each for budget, (_, each) in others.items() if not each.fault}
        return Outcome(trial, winner, by_budget, self._tried, best)

    def sketch(
        self, factors: Sequence[float], start: Point | None
    ) -> dict[float, tuple[Point, Candidate]]:
        """Find roughly the best for multiples of the budget, given roughly the best for itself."""
        start = start or self._scan()
        starts = {self._budget * factor: for_budget(start, factor) for factor in factors}
        ends = self._climb("budgets", starts, _moves(4, 0)[:4], rounds=3)
        return {x: (end, self._at("budgets", end, x)) for x, end in zip(starts, ends, strict=True)}

    def _scan(self) -> Point:
        """Try lengths an octave apart, in ever shorter spans until those are clearly worse."""
        merits: dict[Point, float] = {}
        for shortening in itertools.count(0, OCTAVE):
            start, end = self._window(shortening)
            octaves = math.log2(max(min(end - start, self._problem.lengths_s[1]), 1))
            count = max(math.ceil(octaves - math.log2(self._problem.lengths_s[0])) + 1, 1)
            level = [
                Point(k * OCTAVE, shortening, OCTAVE, 0, self._first_network) for k in range(count)
            ]
            if not self._trial("scan", level[0], self._budget):
                break
            self._try("scan", {self._budget: level})
            own = {point: self._at("scan", point, self._budget).merit for point in level}
            merits |= own
            if max(own.values()) < 0.93 * max(merits.values()):
                break
            if end - start <= self._problem.lengths_s[0]:
                break
        if not any(merits.values()):
            raise InputError(_why_nothing(self._problem, [x for _, x in self._tried.values()]))
        best = max(merits, key=merits.__getitem__)
        self._near[self._budget] = self._at("scan", best, self._budget).near
        return best

    def _climb(
        self, stage: str, starts: dict[float, Point], moves: list[Point], rounds: int
    ) -> list[Point]:
        """Move each budget's point to its best neighbour, until none is better."""
        points, moving = dict(starts), list(starts)
        for _ in range(rounds):
            around = {x: self._around(stage, points[x], x, moves) for x in moving}
            self._try(stage, around)
            for budget, near in around.items():
                merits = [self._at(stage, point, budget).merit for point in near]
                if not any(merits):  # so look among cheaper setups
                    points[budget] = _moved(near[0], Point(-OCTAVE, OCTAVE, 0))
                elif best := merits.index(max(merits)):
                    points[budget] = near[best]
                    self._near[budget] = self._at(stage, near[best], budget).near
                elif near == self._around(stage, near[0], budget, moves):
                    moving.remove(budget)
        return list(points.values())

    def _around(self, stage: str, point: Point, budget: float, moves: list[Point]) -> list[Point]:
        """Return a point and its neighbours. Thrift matters only where the banks are fine."""
        moves, step = list(moves), moves[0].length
        if stage == "climb":
            moves += [Point(step, 0, 0, 0, 1), Point(0, 0, 0, 0, 1), Point(0, 0, 0, 0, -1)]
            bought, least = self._at(stage, point, budget).semi_max, _least_max(point)
            steps = [2 * step] * (0 < bought < least * 4 ** (step / OCTAVE))
            steps += [-2 * step] * (0 < bought < least * 1.01)
            moves += [Point(0, 0, 0, each) for each in steps]
        return [point, *(_moved(point, by) for by in moves)]

    def _contest(self) -> tuple[Trial, tuple[float, Division] | None]:
        """Return the best of the leaders, when compared closely, and what it bought.

        The first, if it has few segments, is also tried without interpolation.
        """
        ranked = sorted(self._tried, key=lambda trial: -self._tried[trial][1].merit)
        ranked.sort(key=lambda trial: self._tried[trial][0] != "climb")
        ranked = [trial for trial in ranked if self._tried[trial][1].merit]
        variants = [
            x._replace(ratio=0.0) for x in ranked[:1] if x.layout.n_segments <= FEW_SEGMENTS
        ]
        closer = {"signals": CONTEST_SIGNALS, "seed": self._problem.seed + 1, "exact": True}
        # A leader may prove too dear when it is costed exactly. The next ones then take its place.
        for skipped in range(0, len(ranked), CONTESTANTS):
            leaders = [*ranked[skipped : skipped + CONTESTANTS], *variants]
            trials = [
                x._replace(near=self._tried[x][1].near if x in self._tried else None, **closer)  # type: ignore[arg-type]
                for x in leaders
            ]
            results = zip(trials, self._run("contest", trials), strict=True)
            trial, best = max(results, key=lambda pair: pair[1].merit)
            if best.merit:
                return trial, best.near
        closely = [each for stage, each in self._tried.values() if stage == "contest" or not ranked]
        raise InputError(_why_nothing(self._problem, closely))

    def _trial(self, stage: str, point: Point, budget: float) -> Trial | None:
        problem = self._problem
        length_s = problem.lengths_s[0] * 2 ** (point.length / OCTAVE)
        layout = lay_out(problem.run, self._window(point.shortening), length_s, problem.lengths_s)
        if layout is None or point.dropped >= len(self._networks):
            return None
        layout = layout._replace(detectors=self._networks[point.dropped])
        ratio = 2 ** (point.ratio / OCTAVE) if layout.n_segments > 1 else 0.0
        signals = CLIMB_SIGNALS if stage == "climb" else SCAN_SIGNALS
        return Trial(layout, ratio, _least_max(point), budget, signals, problem.seed)

    def _at(self, stage: str, point: Point, budget: float) -> Candidate:
        trial = self._trial(stage, point, budget)
        return self._tried[trial][1] if trial in self._tried else Candidate(fault="not tried")

    def _try(self, stage: str, points: dict[float, list[Point]]) -> None:
        trials = (self._trial(stage, x, budget) for budget, own in points.items() for x in own)
        self._run(
            stage, [x._replace(near=self._near.get(x.budget_core_hours)) for x in trials if x]
        )

    def _run(self, stage: str, trials: list[Trial]) -> list[Candidate]:
        first, self._alongside = self._alongside, []
        asked = {trial._replace(near=None): trial for trial in [*first, *trials]}
        if new := {key: trial for key, trial in asked.items() if key not in self._tried}:
            for key, candidate in zip(new, self._evaluate(stage, list(new.values())), strict=True):
                self._tried[key] = "final" if new[key] in first else stage, candidate
        return [self._tried[trial._replace(near=None)][1] for trial in trials]


def for_budget(point: Point, factor: float) -> Point:
    """Move a point for another budget. The best length goes roughly as its fifth root."""
    return _moved(point, Point(round(1.6 * math.log2(factor)), 0, 0))


@functools.lru_cache(maxsize=256)
def _window(run: ObservedRun | FutureRun, shortening: int) -> Window:
    return run.window(2 ** (-shortening / OCTAVE))


def _moves(step: int, ratio_step: int) -> list[Point]:
    """Return steps each way in length, in span, in ratio, and along a line of like cost."""
    forward = [
        (step, 0, 0),
        (0, step, 0),
        (0, 0, ratio_step),
        (step, step, 0),
        (step, 0, ratio_step),
    ]
    return [Point(*(sign * x for x in move)) for move in forward for sign in (1, -1)]


def _moved(point: Point, by: Point) -> Point:
    length, shortening, ratio, thrift, dropped = (a + b for a, b in zip(point, by, strict=True))
    ratio = min(max(ratio, 0), MOST_RATIO)
    return Point(max(length, 0), max(shortening, 0), ratio, thrift, max(dropped, 0))


def _least_max(point: Point) -> float:
    return FINEST_MAX * 2 ** (point.thrift / OCTAVE)


def _networks(problem: Problem) -> tuple[list[tuple[str, ...]], int]:
    """Return networks without ever more of the weakest detectors, and which to start from."""
    run = problem.run
    weights = {
        name: run.observed_s(name) / problem.noise.get(name, 1) ** 2 for name in run.detectors
    }
    names = sorted((name for name in weights if weights[name]), key=weights.__getitem__)
    lost = np.cumsum([0, *(weights[name] for name in names)]) / sum(weights.values())
    least, first, most = np.searchsorted(lost, [USELESS_SHARE, SLIGHT_SHARE, VITAL_SHARE]) - 1
    return [tuple(sorted(names[count:])) for count in range(least, most + 1)], int(first - least)


def _why_nothing(problem: Problem, tried: list[Candidate]) -> str:
    costed = [(each.cost.total_core_hours, each) for each in tried if each.cost]
    if not costed:
        why = tried[0].fault if tried else f"the data fill no {problem.lengths_s[0] / 3600:g} h"
        return f"no segment can be cut: {why}"
    for _, each in costed:
        if each.fault.startswith(OVERRUN):
            return each.fault
    if too_large := [each for _, each in costed if not each.fault.startswith(OVER_BUDGET)]:
        smallest = min(too_large, key=lambda each: each.cost.memory_bytes if each.cost else 0)
        return (
            f"no setup within the budget has jobs that are small enough. The smallest has "
            f"{smallest.fault}. Raise memory_gb or job_hours"
        )
    hours, cheapest = min(costed, key=lambda pair: pair[0])
    return (
        f"a budget of {problem.budget_core_hours:g} core-hours buys nothing. The cheapest "
        f"setup tried, {cheapest.n_segments} x {cheapest.t_coh_days:.3g} d with the coarsest "
        f"banks, takes {hours:.3g}. Raise budget_core_hours, or narrow the target's ranges"
    )
