import json

import numpy as np
import pytest

import mmcore
from tests.workflow.inputs.times.test_segments import weave_setup

T0, DAY = 1238166018, 86400
SEARCH = ["--frequency", 100, "--semi-max", 4.1, "--coh-max", 0.1, "--trials", 16]
EVEN = ["--t-coh-days", 2, "--t-semi-days", 6]
H1 = T0 + DAY * np.array([[0, 0.5], [0.75, 1], [2.5, 3.5], [7, 7.125]])
L1 = T0 + DAY * np.array([[0.25, 1], [3, 3.5]])
DATA = ["--data", "H1=H1.txt", "--data", "l1=L1.txt"]


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    """H1's science segments, and L1's timestamps."""
    monkeypatch.chdir(tmp_path)
    np.savetxt("H1.txt", H1, "%d")
    np.savetxt("L1.txt", np.concatenate([np.arange(*each, 1800) for each in L1]), "%d")


@pytest.fixture
def facts(mismatch):
    return lambda *options: json.loads(mismatch("predict", *SEARCH, *options, "--json").out)


def saved():
    return ((np.loadtxt("saved.txt", ndmin=2) - T0) / DAY).tolist()


def test_data_are_cut_simulated_and_saved(facts):
    found = facts(*DATA, "--t-coh-days", 1, "--spindowns", 3, "--save-segments", "saved.txt")
    assert saved() == [[0, 1], [2.5, 3.5], [6.125, 7.125]]
    assert found["data"] == {
        "used_days": {"H1": 1.875, "L1": 1.25},
        "available_days": 3.125,
        "used_fraction": 1,
        "fill_fraction": pytest.approx(3.125 / 6),
    }
    setup = mmcore.Setup(np.loadtxt("saved.txt"), spindowns=3, data={"H1": H1, "L1": L1})
    trials = mmcore.simulate(setup, frequency_hz=100, semi_max=4.1, coh_max=0.1, trials=16)
    assert found["mean"] == pytest.approx(trials.mu_fstat.mean(), abs=1e-6)
    assert "gaps within segments" in found["outside_fit"]
    assert "--max-segments 2 keeps 96.0%" in found["notes"][0]
    assert facts(*DATA, "--segments", "saved.txt", "--spindowns", 3)["mean"] == found["mean"]


@pytest.mark.parametrize(
    "options, segments, used",
    [
        (["--max-segments", 2], [[0, 1], [2.5, 3.5]], "96.0% of 3.125 d (H1 1.75 d, L1 1.25 d)"),
        (["--t-semi-days", 4], [[0, 1], [2.5, 3.5]], "96.0%"),
        (["--t-semi-days", 2, "--ref-time", T0 + 3 * DAY], [[2.5, 3.5]], "48.0%"),
        (["--t-semi-days", 8, "--duty-cycle", 0.25], [[0, 1], [2.5, 3.5]], "96.0%"),
        (["--detectors", "H1", "--max-segments", 1], [[2.5, 3.5]], "53.3% of 1.875 d"),
    ],
)
def test_part_of_the_data(mismatch, options, segments, used):
    cut = [*DATA, "--t-coh-days", 1, "--save-segments", "saved.txt"]
    assert f"Data used: {used}" in mismatch("predict", *SEARCH, *cut, *options).out
    assert saved() == segments


def test_a_list_that_weave_would_refuse_is_remarked_on(facts):
    found = facts(*DATA, "--t-coh-days", 0.9, "--save-segments", "saved.txt")
    assert "segments under 22.5 h" in found["notes"][-1]


def test_even_segments_lie_about_the_reference_time(facts):
    found = facts(*EVEN, "--ref-time", T0, "--save-segments", "saved.txt")
    assert (saved(), found["notes"]) == ([[-3, -1], [-1, 1], [1, 3]], [])
    assert facts(*EVEN, "--ref-time", "52510MJD")["ref_time"] == 714182348.816
    assert not facts("--segments", "saved.txt", "--ref-time", T0 + 4 * DAY)["notes"]
    (note,) = facts("--segments", "saved.txt", "--ref-time", T0 - 33 * DAY)["notes"]
    assert "far outside the data: 30 d before" in note


def test_the_header_names_the_sky_and_the_bank(mismatch, tmp_path):
    text = mismatch("predict", *SEARCH, *EVEN).out
    assert "all-sky" in text and "Bank: paper" in text
    weave_setup(tmp_path / "setup.fits", **{"METRIC-TYPE": "directed", "PROGARG SPINDOWNS": "2"})
    listed = ["predict", *SEARCH, "--segments", "setup.fits"]
    assert "--sky" in mismatch(*listed, status=2).err
    text = mismatch(*listed, "--sky", "06:00:00,-30:00:00", "--bank", "weave", "--trials", 2).out
    for words in "Spindowns: 2", "directed at 1.570796,-0.523599", "Bank: weave":
        assert words in text


def test_repeated_lists_add_up(facts):
    each = ["--detectors", "H1", "--sensitivities", 2, "--detectors", "L1", "--sensitivities", 1]
    found = facts(*EVEN, *each)
    assert (found["detectors"], found["sensitivities"]) == (["H1", "L1"], [1, 0.5])
    both = facts("--data", "H1=H1.txt", "--data", "H1=L1.txt", "--t-coh-days", 1)
    assert both["data"]["used_days"] == {"H1": 2.125}


def test_any_other_repeat_is_warned_of(mismatch):
    printed = mismatch("predict", *SEARCH, *EVEN, "--frequency=300", "--json", "--json")
    assert "--frequency is given 2 times, and only the last counts: 300" in printed.err
    assert json.loads(printed.out)["frequency_hz"] == 300 and "--json" not in printed.err
    error = mismatch("run", "none.toml", "--store", "a", "--store", "b", status=2).err
    assert "--store is given 2 times" in error


@pytest.mark.parametrize(
    "options, message",
    [
        ([*EVEN, "--ref-time", 58600], "if it is an MJD, write 58600MJD"),
        ([*EVEN, "--ref-time", "2019-04-01"], "not a time such as"),
        ([*EVEN, "--max-segments", 2], "is for cutting --data"),
        (["--segments", "H1.txt", "--segments", "L1.txt"], "one list of segments"),
        (["--segments", "L1.txt"], "timestamps file"),
        (DATA, "give either --segments"),
        ([*DATA, "--t-coh-days", 1, "--segments", "H1.txt"], "give either --segments"),
        ([*DATA, "--t-coh-days", 1, "--duty-cycle", 0.5], "needs t_semi_days"),
        ([*DATA, *EVEN, "--ref-time", T0 + 99 * DAY], "no data in the 6 days about"),
        ([*DATA, *EVEN, "--detectors", "H1,V1"], "none for V1"),
        ([*DATA, *EVEN, "--sft-seconds", 0], "sft_seconds must be"),
        ([*DATA, *EVEN, "--save-segments", "H1.txt"], "would be overwritten"),
        ([*EVEN, "--sky", "a.par", "--histogram", "a.par"], "would be overwritten"),
        ([*EVEN, "--data", "H1.txt"], "such as H1=H1-times.txt"),
        ([*EVEN, "--data", "H2=H1.txt"], "data names 'H2'"),
    ],
)
def test_bad_options(mismatch, options, message):
    assert message in mismatch("predict", *SEARCH, *options, status=2).err
    assert np.array_equal(np.loadtxt("H1.txt"), H1)


def test_with_their_length_only_whole_sfts_count(facts, mismatch):
    np.savetxt("short.txt", T0 + 10_800 * np.arange(16)[:, None] + [0, 6000], "%d")
    cut = ["--data", "H1=short.txt", "--t-coh-days", 1]
    assert facts(*cut)["data"]["used_days"]["H1"] * DAY == pytest.approx(16 * 6000)
    assert facts(*cut, "--sft-seconds", 1800)["data"]["used_days"]["H1"] * DAY == pytest.approx(
        16 * 5400
    )
    refusal = mismatch("predict", *SEARCH, *cut, "--sft-seconds", 7200, status=2).err
    assert "never observes for a whole SFT of 7200 s" in refusal


def test_sfts_that_overlap_or_are_too_long_get_a_note(facts):
    assert "overlap by 48%" in facts(*DATA, "--t-coh-days", 1, "--sft-seconds", 3600)["notes"][1]
    assert "refuses SFTs of 10000 s at 100 Hz" in facts(*EVEN, "--sft-seconds", 1e4)["notes"][0]
