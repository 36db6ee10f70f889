"""What the optimiser reaches, with the real simulation and no workers."""

import numpy as np
import pytest

from tests.workflow.planning.plans import DAY, START
from workflow.planning.choosing.candidates import evaluate
from workflow.planning.choosing.optimiser import Optimiser
from workflow.planning.plan_file import load_plan

pytestmark = pytest.mark.usefixtures("few_signals")


def best_of(plan):
    problem = load_plan(plan)
    return Optimiser(problem, lambda _, trials: [evaluate(problem, x) for x in trials]).run()


@pytest.mark.parametrize("seed", range(3))
def test_more_budget_is_never_less_deep(seed):
    random = np.random.default_rng(seed)
    low_hz, budget = random.uniform(50, 500), 10 ** random.uniform(-3.5, -2)
    plan = {
        "data": {"t_semi_days": random.uniform(2, 5), "detectors": ["L1"]},
        "target": {
            "sky": random.uniform(0, 1.5, 2),
            "band_hz": [low_hz, low_hz + random.uniform(0.1, 3)],
            "f1dot": [-(10 ** random.uniform(-9.5, -8)), 0],
        },
    }
    poor, rich = (best_of(plan | {"budget_core_hours": x}).winner for x in (budget, 1e4 * budget))
    assert rich.depth > poor.depth - 3 * np.hypot(poor.depth_error, rich.depth_error)


def test_a_rich_plan_stops_short_of_the_finest_banks():
    """With a maximum of 0.01 this search reaches 42.0, and with 0.5 core-hours 43.3."""
    target = {"sky": [6.12, 1.03], "band_hz": [100, 110], "f1dot": [-1e-9, 0], "f2dot": [0, 1e-18]}
    data = {"t_semi_days": 10, "detectors": ["H1", "L1"]}
    winner = best_of({"budget_core_hours": 1000, "data": data, "target": target}).winner
    assert winner.semi_max >= 0.05 and winner.cost.core_hours < 100
    assert winner.depth > 43.3 - 3 * winner.depth_error


def test_a_useless_detector_is_left_out():
    times = [[START, START + 6 * DAY]]
    target = {"sky": [6.12, 1.03], "band_hz": [511.55, 511.6], "f1dot": [-1e-9, 0]}
    plan = {"budget_core_hours": 3e-4, "target": target}
    both = best_of(plan | {"data": {"H1": times, "L1": times}, "asd": {"H1": 6e-24, "L1": 2e-20}})
    alone = best_of(plan | {"data": {"H1": times}, "asd": {"H1": 6e-24}})
    assert both.trial.layout.detectors == ("H1",)
    assert both.winner == alone.winner
