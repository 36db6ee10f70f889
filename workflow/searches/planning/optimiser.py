"""Which candidates to try: a coarse scan, a climb from its best, and a contest among the leaders.

Every choice follows from the candidates so far, so a plan that resumes asks for the same ones.
Those that are compared share their random numbers. The contest draws new ones, and so does the
winner's own depth, which is thus free of the luck that made it win.
"""

import functools
import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from workflow.errors import InputError
from workflow.searches.planning.problem import Candidate, Problem, Trial
from workflow.searches.planning.runs import lay_out

# Runs trials, under a title for the progress report.
Evaluate = Callable[[str, Sequence[Trial]], list[Candidate]]

OCTAVE = 8  # steps of a point's coordinates to a factor of two
MOST_RATIO = 8 * OCTAVE
CLIMB_SIGNALS, CONTEST_SIGNALS, FINAL_SIGNALS = 256, 1024, 4096
CONTESTANTS = 6
OTHER_BUDGETS = (0.01, 0.1, 10, 100)
FEW_SEGMENTS = 6  # for which doing without interpolation is worth a try


class Point(NamedTuple):
    """The logarithms of a segment's length, of the run's span over the one used, and of `ratio`."""

    length: int
    shortening: int
    ratio: int


class Outcome(NamedTuple):
    """The winner, the best at each other budget, and all that was tried, by stage."""

    trial: Trial
    winner: Candidate
    by_budget: dict[float, Candidate]
    tried: dict[Trial, tuple[str, Candidate]]


class Optimiser:
    """Searches for one problem's deepest setup."""

    def __init__(self, problem: Problem, evaluate: Evaluate) -> None:
        self._problem, self._evaluate, self._budget = problem, evaluate, problem.budget_core_hours
        self._window = functools.cache(lambda steps: problem.run.window(2 ** (-steps / OCTAVE)))
        self._tried: dict[Trial, tuple[str, Candidate]] = {}

    def run(self, other_budgets: Iterable[float] = OTHER_BUDGETS) -> Outcome:
        """Find the best setup, and roughly the best for these multiples of the budget."""
        best = self._scan()
        for moves in _moves(4, OCTAVE), _moves(2, OCTAVE // 2):
            (best,) = self._climb("climb", {self._budget: best}, moves, rounds=6)
        trial = self._contest()._replace(signals=FINAL_SIGNALS, seed=self._problem.seed + 2)
        (winner,) = self._run("final", [trial])

        # The best length goes roughly as the fifth root of the budget.
        starts = {
            self._budget * factor: best._replace(
                length=best.length + round(1.6 * math.log2(factor))
            )
            for factor in other_budgets
        }
        ends = self._climb("budgets", starts, _moves(4, 0)[:4], rounds=4)
        found = {budget: self._at(end, budget) for budget, end in zip(starts, ends, strict=True)}
        by_budget = {budget: each for budget, each in found.items() if not each.fault}
        return Outcome(trial, winner, by_budget, self._tried)

    def _scan(self) -> Point:
        """Try lengths an octave apart, in ever shorter spans until those are clearly worse."""
        points: list[Point] = []
        for shortening in itertools.count(0, OCTAVE):
            start, end = self._window(shortening)
            octaves = math.log2(max(min(end - start, self._problem.lengths_s[1]), 1))
            count = math.ceil(octaves - math.log2(self._problem.lengths_s[0])) + 1
            level = [Point(k * OCTAVE, shortening, 2 * OCTAVE) for k in range(max(count, 1))]
            if not self._trial(level[0], self._budget):
                break
            self._try("scan", {self._budget: level})
            points += level
            top, own = (max(self._at(x, self._budget).merit for x in xs) for xs in (points, level))
            if own < 0.93 * top or end - start <= self._problem.lengths_s[0]:
                break
        if not any(each.merit for _, each in self._tried.values()):
            raise InputError(_why_nothing(self._problem, [x for _, x in self._tried.values()]))
        return max(points, key=lambda point: self._at(point, self._budget).merit)

    def _climb(
        self, stage: str, starts: dict[float, Point], moves: list[Point], rounds: int
    ) -> list[Point]:
        """Move each budget's point to its best neighbour, until none is better."""
        points, moving = dict(starts), list(starts)
        for _ in range(rounds):
            around = {x: [points[x], *(_moved(points[x], by) for by in moves)] for x in moving}
            self._try(stage, around)
            for budget, near in around.items():
                merits = [self._at(point, budget).merit for point in near]
                if not any(merits):  # so look among cheaper setups
                    points[budget] = _moved(near[0], Point(-OCTAVE, OCTAVE, 0))
                elif best := merits.index(max(merits)):
                    points[budget] = near[best]
                else:
                    moving.remove(budget)
        return list(points.values())

    def _contest(self) -> Trial:
        """Compare the leaders more closely, and with them some variants of the first."""
        ranked = sorted(self._tried, key=lambda trial: -self._tried[trial][1].merit)
        ranked = [trial for trial in ranked if self._tried[trial][1].merit]
        first, noise = ranked[0], self._problem.noise
        variants = [first._replace(ratio=0.0)] * (first.layout.n_segments <= FEW_SEGMENTS)
        quietest = sorted(noise, key=noise.__getitem__)
        for count in range(1, len(quietest)):
            layout = first.layout._replace(detectors=tuple(sorted(quietest[:count])))
            variants.append(first._replace(layout=layout))
        closer = {"signals": CONTEST_SIGNALS, "seed": self._problem.seed + 1, "exact": True}
        # A leader may prove too dear when it is costed exactly. The next ones then take its place.
        for skipped in range(0, len(ranked), CONTESTANTS):
            leaders = [*ranked[skipped : skipped + CONTESTANTS], *variants]
            trials = [trial._replace(**closer) for trial in leaders]  # type: ignore[arg-type]
            merits = [each.merit for each in self._run("contest", trials)]
            if any(merits):
                return trials[merits.index(max(merits))]
        closely = [each for stage, each in self._tried.values() if stage == "contest"]
        raise InputError(_why_nothing(self._problem, closely))

    def _trial(self, point: Point, budget: float) -> Trial | None:
        problem = self._problem
        length_s = problem.lengths_s[0] * 2 ** (point.length / OCTAVE)
        layout = lay_out(problem.run, self._window(point.shortening), length_s, problem.lengths_s)
        if layout is None:
            return None
        ratio = 2 ** (point.ratio / OCTAVE) if layout.n_segments > 1 else 0.0
        return Trial(layout, ratio, budget, CLIMB_SIGNALS, problem.seed)

    def _at(self, point: Point, budget: float) -> Candidate:
        trial = self._trial(point, budget)
        return self._tried[trial][1] if trial in self._tried else Candidate(fault="not tried")

    def _try(self, stage: str, points: dict[float, list[Point]]) -> None:
        trials = (self._trial(point, budget) for budget, own in points.items() for point in own)
        self._run(stage, [trial for trial in trials if trial])

    def _run(self, stage: str, trials: list[Trial]) -> list[Candidate]:
        if new := [trial for trial in dict.fromkeys(trials) if trial not in self._tried]:
            for trial, candidate in zip(new, self._evaluate(stage, new), strict=True):
                self._tried[trial] = stage, candidate
        return [self._tried[trial][1] for trial in trials]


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
    length, shortening, ratio = (max(a + b, 0) for a, b in zip(point, by, strict=True))
    return Point(length, shortening, min(ratio, MOST_RATIO))


def _why_nothing(problem: Problem, tried: list[Candidate]) -> str:
    costed = [(each.cost.core_hours, each) for each in tried if each.cost]
    if not costed:
        why = tried[0].fault if tried else f"the data fill no {problem.lengths_s[0] / 3600:g} h"
        return f"no segment can be cut: {why}"
    hours, cheapest = min(costed, key=lambda pair: pair[0])
    if hours > problem.budget_core_hours:
        return (
            f"a budget of {problem.budget_core_hours:g} core-hours buys nothing. The cheapest "
            f"setup tried, {cheapest.n_segments} x {cheapest.t_coh_days:.3g} d with the coarsest "
            f"banks, takes {hours:.3g}. Raise budget_core_hours, or narrow the target's ranges"
        )
    affordable = [each for hours, each in costed if hours <= problem.budget_core_hours]
    smallest = min(affordable, key=lambda each: each.cost.memory_bytes if each.cost else 0)
    return (
        f"no setup within the budget has jobs that are small enough. The smallest has "
        f"{smallest.fault}. Raise memory_gb or job_hours"
    )
