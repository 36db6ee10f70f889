import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import mmcore
import workflow
from tests.workflow.helpers import group, snapshot, unpack_fixture
from workflow.campaigns.campaign_file import load_campaign
from workflow.reduction import surface as module
from workflow.store.store import Store

NAMES = ("t_coh_days", "t_semi_days", "duty_cycle", "frequency_hz", "semi_max", "coh_max")
INSIDE = {"t_coh_days": 2.5, "t_semi_days": 180, "semi_max": 4, "coh_max": 0.2}


def rms(errors):
    return np.mean(np.square(errors)) ** 0.5


def test_the_packaged_surface_is_of_the_built_in_campaign():
    campaign, measured = load_campaign("surface"), workflow.surface().measured
    cases = [(*case.layout[:3], *case[2:]) for case in campaign.grid.cases]
    frequencies, pairs = measured.frequencies[0], measured.maxima.T
    assert cases == [(*t, f, *p) for t in measured.timings.T for f in frequencies for p in pairs]
    assert (measured.trials == campaign.trials).all()


@pytest.mark.parametrize("statistic, most", [("mean", 0.005), ("std", 0.03)])
def test_it_predicts_cases_that_it_never_saw(statistic, most):
    path = Path(__file__).parents[3] / "benchmarks" / "data" / "surface-cases.csv"
    cases, fitted = np.genfromtxt(path, delimiter=",", names=True), workflow.surface()
    where = {name: cases[name] for name in NAMES}
    assert fitted.covers(**where).all()
    assert rms(getattr(fitted, statistic)(**where) / cases[statistic] - 1) < most


def test_the_width_peaks_where_segments_repeat_sidereal_times():
    where = {"frequency_hz": 100, "semi_max": 0.1, "coh_max": 30}
    widths = []
    for spacing_days in 5.25 * 0.99727, 5.27 * 0.99727:
        timing = dict(zip(NAMES, (2.6, 2.6 + 29 * spacing_days, 0.52), strict=False))
        found = mmcore.simulate(mmcore.paper_setup(*timing.values()), **where).mu_fstat.std()
        assert workflow.surface().std(**timing, **where) == pytest.approx(found, rel=0.25)
        widths.append(found)
    assert widths[0] > 1.7 * widths[1]


def test_arguments_broadcast_and_two_are_optional():
    fitted = workflow.surface()
    one = fitted.mean(**INSIDE)
    assert isinstance(one, float)
    assert one == pytest.approx(fitted.mean(**INSIDE, frequency_hz=1e5**0.5, duty_cycle=0.5**0.5))
    many = fitted.mean(**INSIDE | {"semi_max": [[1], [4]], "coh_max": [0, 0.2, 0.5]})
    assert many[1, 1] == pytest.approx(one)
    assert (np.diff(many, axis=0) > 0).all() and (np.diff(many, axis=1) > 0).all()
    assert fitted.std(**INSIDE | {"semi_max": []}).shape == (0,)
    widths = fitted.std(**INSIDE | {"t_semi_days": np.arange(150, 160, 0.02), "coh_max": 1})
    assert np.abs(np.diff(np.log(widths))).max() < 1e-3


@pytest.mark.parametrize(
    "change, reason",
    [
        ({"t_coh_days": [2, 9]}, "1 of 2 values: t_coh_days is not in 1-7"),
        ({"frequency_hz": [100, 50]}, "frequency_hz is not in 100-1000"),
        ({"semi_max": [0.2, 30], "coh_max": 30}, "no fitted pair of maxima is near"),
    ],
)
def test_it_says_when_it_is_asked_outside(change, reason):
    assert workflow.surface().covers(**INSIDE | change).tolist() == [True, False]
    with pytest.warns(UserWarning, match=reason):
        workflow.surface().mean(**INSIDE | change)


@pytest.mark.parametrize(
    "change, message",
    [
        ({"semi_max": 0}, "semi_max must be positive"),
        ({"coh_max": -1}, "coh_max must not be negative"),
        ({"t_coh_days": None}, "t_coh_days must be finite"),
        ({"duty_cycle": "most"}, "duty_cycle must be an array of numbers"),
        ({"semi_max": [1, 2], "coh_max": [1, 2, 3]}, r"semi_max \(2,\), coh_max \(3,\)"),
    ],
)
def test_bad_arguments(change, message):
    with pytest.raises(ValueError, match=message):
        workflow.surface().std(**INSIDE | change)


def test_a_stores_own_surface(undisturbed, mismatch):
    before, summary = snapshot(undisturbed), group(undisturbed, "summary")
    fitted = workflow.surface(undisturbed)
    means = fitted.mean(**{name: summary[name].values for name in NAMES})
    noise = summary.mu_fstat_std.values / 300**0.5
    assert rms((means - summary.mu_fstat_mean.values) / noise) < 1.5
    assert snapshot(undisturbed) == before
    with pytest.raises(ValueError, match="kind must be a whole number from 0 to 0"):
        workflow.surface(undisturbed, kind=1)

    (found,) = json.loads(mismatch("fit", undisturbed, "--json").out)["surfaces"]
    assert found["n_cases"] == 48
    assert "duty_cycle" not in found["errors"]  # it is not swept
    left_out = found["errors"]["case"]["mean"]["rms_relative_error"]
    assert left_out == pytest.approx(rms(fitted.left_out_errors("mean")["case"]))
    assert left_out > rms(means / summary.mu_fstat_mean.values - 1)


def test_an_unfinished_store_gives_the_surface_of_its_whole_rows(undisturbed, store, mismatch):
    Store.open(shutil.copytree(undisturbed, store)).publish(summarised=False)
    for path in (store / "tallies" / "record").glob("c.4[0-7].*"):
        path.unlink()
    text = mismatch("fit", store).out
    assert "at 36 single cases" in text and "4 more cases have trials" in text


def test_a_long_axis_is_thinned_and_keeps_its_ends(undisturbed, monkeypatch):
    monkeypatch.setattr(module, "MAX_NODES", 3)
    measured = workflow.surface(undisturbed).measured
    assert measured.mean.shape == (3, 2, 3)
    assert measured.timings[:2, [0, -1]].tolist() == [[1, 2], [6, 8]]


@pytest.mark.parametrize("name", ["store-v1", "store-v1-weave", "store-v2"])
def test_old_stores(name, tmp_path, monkeypatch, mismatch):
    unpack_fixture(name, tmp_path)
    with pytest.raises(workflow.InputError, match="too few cases for a surface"):
        workflow.surface(tmp_path / name)
    assert "too few cases for a surface" in mismatch("fit", tmp_path / name).out

    monkeypatch.setattr(module, "MIN_CASES", 1)
    fitted, first = (
        workflow.surface(tmp_path / name),
        group(tmp_path / name, "summary").isel(case=0),
    )
    mean = fitted.mean(**{name: first[name].item() for name in NAMES})
    assert mean == pytest.approx(first.mu_fstat_mean.item(), abs=first.mu_fstat_std.item())
