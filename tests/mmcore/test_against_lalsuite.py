"""Against LALSuite's answers, frozen by tests/freeze_lalsuite.py."""

import numpy as np
import pytest

import mmcore
from tests import frozen


def records(section):
    return pytest.mark.parametrize("record", frozen.frozen(section), ids=lambda each: each["setup"])


@records("metrics")
def test_metrics(record):
    assert max(frozen.metric_errors(record)) < 2e-3


@records("metrics")
def test_supersky_coordinates(record):
    metric = mmcore.supersky_metrics(frozen.SETUPS[record["setup"]], record["frequency_hz"]).semi
    (ours,), theirs = metric.to_supersky(record["point"]), np.array(record["supersky"])
    sky = [
        np.abs([abs(each[0]) - 1, each[1]]) for each in (ours, theirs)
    ]  # axes have no fixed sign
    assert sky[0] == pytest.approx(sky[1], abs=2e-3)
    spins = np.roll(record["point"][2:], -1)
    assert ours[2:] - spins == pytest.approx(theirs[2:] - spins, rel=2e-3, abs=0)


@pytest.mark.parametrize("setup", frozen.EVERY)
def test_mismatch_in_single_segments(setup):
    found = [each for each in frozen.frozen("segments") if each["setup"] == setup]
    assert np.abs([frozen.segment_errors(each) for each in found]).max() < 2e-3


@records("trials")
def test_whole_trials(record):
    assert np.abs(frozen.trial_errors(record)).max() < 1e-3


@records("injections")
def test_means_against_injection_and_compute_fstat(record):
    assert np.abs(frozen.trial_errors(record).mean(axis=1)).max() < 0.005


@records("injections")
def test_the_random_stream_has_not_changed(record):
    trials = mmcore.simulate(frozen.SETUPS[record["setup"]], **record["case"], trials=1)
    assert trials.signal[0] == pytest.approx(record["first_signal"], rel=1e-9, abs=0)
