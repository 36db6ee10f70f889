import json

import numpy as np
import pytest

import mmcore
import workflow
from tests.frozen import RAGGED

SEARCH = ["--frequency", 100, "--semi-max", 0.5, "--coh-max", 0.1]
EVEN = ["--t-coh-days", 1, "--t-semi-days", 120, "--duty-cycle", 0.5]


def test_a_setup_of_the_papers(mismatch):
    facts = json.loads(mismatch("predict", *EVEN, *SEARCH, "--json").out)
    assert facts["n_segments"] == 60
    assert facts["mean_error"] <= 0.002
    for key in "mean", "published_fit_mean", "refitted_mean", "surface_mean":
        assert facts[key] == pytest.approx(0.17, abs=0.01)
    assert facts["surface_std"] == pytest.approx(facts["std"], rel=0.1)
    assert facts["sensitivity_factor"] ** 2 == pytest.approx(1 - facts["mean"])
    assert facts["mean_no_interpolation"] < facts["mean"]
    assert facts["outside_fit"] == []


@pytest.mark.parametrize(
    "options, quoted",
    [
        ([], True),  # 8 segments, which fill less than half of the span
        (["--duty-cycle", 0.45], False),
        (["--frequency", 50], False),
        (["--detectors", "H1"], False),
        (["--ref-time", 1238166018], False),
    ],
)
def test_the_surface_is_quoted_where_it_holds(mismatch, options, quoted):
    timing = ["--t-coh-days", 7, "--t-semi-days", 120, "--duty-cycle", 0.5]
    text = mismatch("predict", *timing, *SEARCH, "--trials", 2, *options).out
    assert ("Our surface" in text) == quoted


def test_a_users_search_equals_the_simulation(mismatch, tmp_path):
    np.savetxt(path := tmp_path / "segments.txt", RAGGED, "%d")
    options = [
        "--detectors",
        "h1,V1",
        "--sensitivities",
        "2,1",
        "--spindowns",
        2,
        "--sky",
        "1,-0.5",
    ]
    options += ["--lattice", "Zn", "--ref-time", 1238166018, "--trials", "3e2", "--seed", 7]
    files = ["--histogram", tmp_path / "h.csv", "--plot", tmp_path / "h.png"]
    text = mismatch("predict", "--segments", path, *SEARCH, *options, *files).out

    setup = mmcore.Setup(RAGGED, ("H1", "V1"), 1238166018, 2, sensitivities=(1, 0.5))
    case = {"frequency_hz": 100, "semi_max": 0.5, "coh_max": 0.1, "sky": (1, -0.5), "lattice": "Zn"}
    values = mmcore.simulate(setup, **case, trials=300, seed=7).mu_fstat
    assert f"{values.mean():.4f} +- {values.std(ddof=1) / 300**0.5:.4f}" in text
    assert f"50%: {np.median(values):.3f}" in text
    for reason in "T_semi 90 d", "unequal segments", "detectors H1,V1", "2 spindowns", "fixed sky":
        assert reason in text
    low, high, counts, density = np.loadtxt(tmp_path / "h.csv", delimiter=",", skiprows=1).T
    assert np.array_equal(counts, np.histogram(values, [*low, 1])[0])
    assert density @ (high - low) == pytest.approx(1)
    assert (tmp_path / "h.png").read_bytes().startswith(b"\x89PNG")


def test_trials_are_added_until_the_error_is_small():
    result = workflow.predict(mmcore.paper_setup(3, 9), frequency_hz=100, semi_max=9, coh_max=0)
    assert result.n_trials > 1024
    assert 0.0018 < result.mean_error <= 0.002


def test_the_published_fit_for_ten_one_day_segments_is_octapps():
    setup = mmcore.Setup(9.588e8 + 86400 * (np.arange(10)[:, None] + [0, 1]))
    result = workflow.predict(setup, frequency_hz=100, semi_max=0.1, coh_max=0.1, trials=2)
    assert result.published_fit_mean == pytest.approx(0.0876, abs=0.001)


@pytest.mark.parametrize(
    "t_coh, t_semi, has_mean, has_width",
    [(7, 21, True, True), (60, 240, True, False), (7, 4000, True, False), (0.1, 1, False, False)],
)
def test_no_fit_is_given_where_it_means_nothing(
    mismatch, tmp_path, t_coh, t_semi, has_mean, has_width
):
    even = ["--t-coh-days", t_coh, "--t-semi-days", t_semi, "--duty-cycle", 3 * t_coh / t_semi]
    facts = json.loads(mismatch("predict", *even, *SEARCH, "--trials", 2, "--json").out)
    given = [facts[key] is not None for key in ("published_fit_mean", "published_fit_std")]
    assert given == [has_mean, has_width]
    plot = [] if has_mean else ["--plot", tmp_path / "plot.svg"]
    text = mismatch("predict", *even, *SEARCH, "--trials", 2, *plot).out
    assert "nan" not in text and ("nothing" not in text) == has_width


@pytest.mark.parametrize(
    "options, message",
    [
        ([], "give either --segments"),
        (["--segments", "x", "--duty-cycle", 1], "give either --segments"),
        (["--segments", "missing.txt"], "cannot read missing.txt"),
        ([*EVEN, "--detectors", "H1,Q1"], "detectors must be"),
        ([*EVEN, "--detectors", ""], "detectors must be"),
        ([*EVEN, "--sky", "83.6,22"], "radians"),
        ([*EVEN, "--sky", "north"], "--sky"),
        ([*EVEN, "--semi-max", "nan"], "semi_max"),
        ([*EVEN, "--trials", "1e12"], "trials must be"),
        ([*EVEN, "--plot", "a.gif"], "must end in"),
        ([*EVEN, "--histogram", "no/such/folder.csv"], "cannot write"),
        (["--segments", "a.csv", "--histogram", "a.csv"], "would be overwritten"),
    ],
)
def test_bad_options(mismatch, options, message):
    assert message in mismatch("predict", *SEARCH, *options, status=2).err
