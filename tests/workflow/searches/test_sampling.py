import re

import numpy as np
import pytest

import mmcore
import workflow
from mmcore.observation.geometry import Geometry
from mmcore.simulation import loudest
from mmcore.simulation.draws import Stream
from mmcore.simulation.search import Search
from workflow.searches import sampling

SETUP = mmcore.paper_setup(1, 180, 8 / 180)
CASE = {"frequency_hz": 500, "bank": "weave", "seed": 3}


def test_threads_change_no_result(monkeypatch):
    case = {"semi_max": 1.0, "coh_max": 0.1, "trials": 700, **CASE}
    monkeypatch.setattr(sampling, "_cores", lambda: 2)
    shared = workflow.predict(SETUP, **case)
    monkeypatch.setattr(sampling, "_cores", lambda: 1)
    assert (shared.mean, shared.notes) == (workflow.predict(SETUP, **case).mean, ())
    assert shared.mean == pytest.approx(mmcore.simulate(SETUP, **case).mu_fstat.mean(), abs=1e-6)


def test_a_search_that_has_not_settled_says_so(monkeypatch):
    monkeypatch.setattr(loudest, "EFFORT", loudest.Effort(most_columns=16))
    result = workflow.predict(SETUP, semi_max=0.3, coh_max=0.5, trials=256, **CASE)
    sheared, unsettled = result.notes
    assert "has not settled" in unsettled
    assert "shears the coherent ones" in sheared


def test_the_shear_that_is_told_of_is_the_one_that_trials_see():
    case = {"semi_max": 0.42, "coh_max": 0.5, "trials": 256, **CASE}
    setup = mmcore.paper_setup(1, 30, 0.1)
    factor = float(re.search(r"mismatch (\S+) times", workflow.predict(setup, **case).notes[0])[1])
    search = Search(Geometry(setup), 500, bank="weave")
    draws = Stream(search, 0.42, 0.5, seed=1).blocks(range(1))
    step, _ = search.tiling(0.42, 0.5).coherent_step(slice(3), draws.vectors(), draws.coh_shift[0])
    mean = np.square(step).sum(axis=0).mean()
    assert mean / (0.5 * search.lattice.mean) == pytest.approx(factor, rel=0.15)
