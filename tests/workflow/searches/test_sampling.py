import re

import pytest

import mmcore
import workflow
from mmcore.simulation import loudest
from workflow.searches import threads

SETUP = mmcore.paper_setup(1, 180, 8 / 180)
CASE = {"frequency_hz": 500, "bank": "weave", "seed": 3}


def test_threads_change_no_result(monkeypatch):
    case = {"semi_max": 1.0, "coh_max": 0.1, "trials": 700, **CASE}
    monkeypatch.setattr(threads, "_cores", lambda: 2)
    shared = workflow.predict(SETUP, **case)
    monkeypatch.setattr(threads, "_cores", lambda: 1)
    assert (shared.mean, shared.notes) == (workflow.predict(SETUP, **case).mean, ())
    assert shared.mean == pytest.approx(mmcore.simulate(SETUP, **case).mu_fstat.mean(), abs=1e-6)


def test_a_search_that_has_not_settled_says_so(monkeypatch):
    monkeypatch.setattr(loudest, "EFFORT", loudest.Effort(most_columns=16))
    result = workflow.predict(SETUP, semi_max=0.3, coh_max=0.5, trials=256, **CASE)
    sheared, unsettled = result.notes
    assert "has not settled" in unsettled
    trials = mmcore.simulate(SETUP, frequency_hz=500, semi_max=0.3, coh_max=0.5, bank="weave")
    factor = float(re.search(r"mismatch (\S+) times", sheared)[1])
    assert 1.5 < trials.mu_coh.mean() / (0.52 * 0.5) < factor
