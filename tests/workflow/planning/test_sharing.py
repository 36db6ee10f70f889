"""Plans with [[targets]]."""

import itertools
import json
import math

import numpy as np
import pytest

import workflow
from mmcore.detection.ceilings import h0_of_ellipticity, h0_of_spindown
from workflow.planning.choosing import candidates
from workflow.planning.choosing.optimiser import Point
from workflow.planning.folder.reading import read_plan
from workflow.planning.plan_file import load_plan
from workflow.planning.sharing import split, worth
from workflow.planning.sharing.frontier import Frontier, Sketch, wealth

NEAR = {"name": "<b>$a$", "sky": [1, 0.5], "band_hz": [20, 110], "age_years": 3000}
FAR = NEAR | {"name": "Far", "band_hz": [100, 101]}
SMALL = {
    "budget_core_hours": 0.05,
    "false_alarms": 10,
    "t_coh_days": [0.9, 4],
    "data": {"t_semi_days": 4, "detectors": ["H1"]},
    "asd": {"H1": 1e-25},
    "targets": [NEAR | {"distance_kpc": 0.5}, FAR | {"distance_kpc": 5000}],
}


def law(band_hz, hours, power=2.6):
    place = wealth(band_hz, hours, power)
    return 4 + 0.06 * place - 0.001 * place**2


def frontier_of_the_law():
    cases = itertools.product([(20, 50), (50, 120), (120, 300)], [0.1, 1])
    return Frontier([Sketch(*x, math.exp(law(*x)), Point(0, 0, 0)) for x in cases], 3)


def test_the_ceilings_against_published_figures():
    # Wette et al. (2008), for Cassiopeia A; and the usual scaling of h0 with the ellipticity.
    assert h0_of_spindown(1 / (4 * 300 * 3.156e7), 3.4) == pytest.approx(1.2e-24, rel=0.05, abs=0)
    assert h0_of_ellipticity(1000, 1e-6, 1) == pytest.approx(1.06e-24, rel=0.01, abs=0)


def test_a_frontier_predicts_other_bands_and_budgets():
    for band_hz in (20, 300), (30, 40), (200, 300):
        found = frontier_of_the_law().log_depth(band_hz, np.array([0.3]))
        assert found == pytest.approx(law(band_hz, 0.3), abs=0.01)


@pytest.mark.parametrize("seed", range(4))
def test_no_split_is_worth_more_than_the_chosen(seed, monkeypatch):
    monkeypatch.setattr(split, "UNITS", 6)
    monkeypatch.setattr(split, "PART_GAIN", 0)
    random, frontier, edges = np.random.default_rng(seed), frontier_of_the_law(), [20, 60, 150, 300]
    middles = np.array([[40], [100], [200]])
    rated = [
        worth.Worth(np.array(edges), middles, random.random((3, 1)), random.normal(-3, 0.4, (3, 1)))
        for _ in range(2)
    ]

    def value(target, band_hz, share):
        return rated[target].of(band_hz, frontier.log_depth(band_hz, np.array([share]))).item()

    def most(target, edge, units):
        if edge == 3:
            return 0 if target else most(1, 0, units)
        choices = itertools.product(range(edge + 1, 4), range(1, units + 1))
        taken = (
            value(target, (edges[edge], edges[end]), own / 6) + most(target, end, units - own)
            for end, own in choices
        )
        return max([most(target, edge + 1, units), *taken])

    chosen = split.best_split(rated, [frontier] * 2, 1)
    assert sum(each.share for each in chosen) <= 1 + 1e-9
    assert sum(value(*each) for each in chosen) == pytest.approx(most(0, 0, 6))


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"targets": [NEAR, NEAR]}, "two have the name"),
        ({"targets": [NEAR | {"distance_kpc": 1}, FAR]}, "for all or for none"),
        ({"targets": [NEAR | {"wieght": 1}]}, "did you mean 'weight'"),
        ({"targets": [{"sky": "all", "band_hz": [1, 2], "f1dot": [-1e-9, 0]}] * 21}, "at most 20"),
        ({"target": {"sky": "all", "band_hz": [50, 51], "f1dot": [-1e-9, 0]}}, "give one"),
        ({"prior": "flat"}, "'log' or 'uniform'"),
    ],
)
def test_a_bad_file_is_refused(keys, cause):
    with pytest.raises(workflow.InputError, match=cause):
        load_plan(SMALL | keys)


@pytest.mark.weave
@pytest.mark.usefixtures("few_signals")
def test_a_shared_plan_tiles_its_targets_and_resumes(client, tmp_path, monkeypatch):
    real, calls = candidates.simulate, []

    def fail_twice(*arguments):
        calls.append(arguments[0].ranges.band_hz)
        if len(calls) == 30 or (len(list(tmp_path.glob("1-*"))) and "late" not in calls):
            calls.append("early" if len(calls) == 30 else "late")
            raise MemoryError("scripted")
        return real(*arguments)

    monkeypatch.setattr(candidates, "simulate", fail_twice)
    for _ in range(2):
        with pytest.raises(workflow.RunError, match="the same command resumes"):
            workflow.plan(SMALL, tmp_path, client=client)
    plan = workflow.plan(SMALL, tmp_path, client=client)

    parts = [each.plan for each in plan.parts]
    ends = [end for each in parts for end in each.ranges["band_hz"]]
    assert (ends[0], ends[1:-1:2], ends[-1]) == (20, ends[2::2], 110)
    assert len(parts) > 1
    assert [(each.target, each.band_hz) for each in plan.left_out] == [("Far", (100, 101))]
    assert sum(each.core_hours for each in parts) == plan.core_hours <= 0.05
    assert sum(x.false_alarm * x.cost.semi_templates for x in parts) == pytest.approx(10, rel=0.01)
    assert plan.chance_gain > 1
    listed = json.loads((tmp_path / "parts.json").read_text())["parts"]
    assert [read_plan(tmp_path / x["folder"]).depth for x in listed] == [x.depth for x in parts]
    assert "&lt;b&gt;$a$" in (tmp_path / "index.html").read_text()

    before = len(calls)
    assert workflow.plan(SMALL, tmp_path, client=client).depth_gain == plan.depth_gain
    assert len(calls) == before
    with pytest.raises(workflow.InputError, match="another plan"):
        workflow.plan(SMALL | {"prior": "uniform"}, tmp_path, client=client)
