import json

import numpy as np
import pytest

import mmcore
import workflow
from workflow.cli import main

DAY = 86400
PERFECT = {"frequency_hz": 100, "semi_max": 1e-4, "coh_max": 0, "bank": "paper"}
SEARCH = "depth --t-coh-days 1 --t-semi-days 4 --frequency 100 --semi-max 4 --coh-max 0.3 --sky 1,1"


def days(count, detectors=("L1",), length=DAY, **rest):
    starts = 8e8 + length * np.arange(count)
    return mmcore.Setup(np.c_[starts, starts + length], detectors, **rest)


@pytest.mark.parametrize(
    "segments, false_alarm, expected",
    [(1, 0.01, 18.69), (100, 0.01, 76.33), (1, 1e-12, 8.608), (100, 1e-12, 44.05)],
)
def test_octapps_depths_without_mismatch(segments, false_alarm, expected):
    result = workflow.depth(days(segments), **PERFECT, false_alarm=false_alarm)
    assert result.depth == pytest.approx(expected, rel=0.01)


def test_depth_counts_only_the_data():
    whole, kind = days(6, length=2 * DAY), {"false_alarm": 1e-10, **PERFECT}
    halves = days(6, length=2 * DAY, data={"L1": whole.segments - [0, DAY]})
    ratio = workflow.depth(halves, **kind).depth / workflow.depth(whole, **kind).depth
    assert ratio == pytest.approx(0.5**0.5, rel=0.005)


def test_the_curve_the_depth_and_the_efficiency_agree():
    case = {"frequency_hz": 100, "semi_max": 4, "coh_max": 0.3, "sky": (1, 1), "trials": 300}
    first = workflow.depth(days(4), **case, false_alarm=1e-9, confidence=0.8)
    again = workflow.depth(days(4), **case, threshold=first.threshold, at_depth=first.depth)
    assert (first.n_trials, first.notes, first.h0, first.efficiency) == (300, (), None, None)
    assert again.false_alarm == pytest.approx(1e-9)
    assert again.efficiency == pytest.approx(0.8, abs=1e-4)
    assert again.depth < first.depth
    assert np.interp(first.depth, first.depths, first.efficiencies) == pytest.approx(0.8, abs=0.01)
    assert first.efficiencies[0] > 0.98
    assert first.efficiencies[-1] < 0.03


def flat_curve(path, level):
    path.write_text("".join(f"{f} {level}\n" for f in (10, 50, 200, 1000)))
    return path


def test_noise_curves_weight_the_detectors_and_give_h0(tmp_path, capsys):
    h1, v1 = flat_curve(tmp_path / "h.txt", 1e-23), flat_curve(tmp_path / "v.txt", 4e-46)
    plot = tmp_path / "curve.png"
    words = [*SEARCH.split(), "--false-alarm", "1e-10", "--trials", "64", "--json"]
    assert main([*words, "--asd", f"H1={h1}", "--asd", f"V1={v1}", "--plot", str(plot)]) == 0
    curves = json.loads(capsys.readouterr().out)
    assert main([*words, "--detectors", "H1,V1", "--sensitivities", "1,0.5"]) == 0
    assert curves["depth"] == pytest.approx(json.loads(capsys.readouterr().out)["depth"], rel=0.05)
    assert curves["sensitivities"] == pytest.approx([1, 0.5])
    assert curves["h0"] * curves["depth"] == pytest.approx(1.6**0.5 * 1e-23, rel=1e-6, abs=0)
    assert "PSD" in curves["notes"][0]
    assert plot.read_bytes().startswith(b"\x89PNG")


def test_a_low_threshold_is_pointed_out(capsys):
    assert (
        main([*SEARCH.split(), "--false-alarm", "0.03", "--at-depth", "20", "--trials", "128"]) == 0
    )
    text = capsys.readouterr().out
    assert "noise alone passes it near the signal" in text
    assert "Found at depth 20" in text


@pytest.mark.parametrize(
    "options, message",
    [
        ("", "either a false-alarm probability or a threshold"),
        ("--false-alarm 1e-9 --threshold 9", "not both"),
        ("--false-alarm 0", "false_alarm must be"),
        ("--false-alarm nan", "false_alarm must be"),
        ("--threshold 2.5", "4 in noise"),
        ("--false-alarm 0.5 --confidence 0.5", "noise alone passes it"),
        ("--threshold 9 --confidence 90", "confidence must be"),
        ("--threshold 9 --at-depth -3", "at_depth must be"),
        ("--threshold 9 --trials 1e9", "trials must be"),
        ("--threshold 9 --detectors H1,L1 --asd H1=h.txt", "each of H1, L1, not for H1"),
        ("--threshold 9 --asd H1=h.txt --asd H1=g.txt", "two noise curves"),
        ("--threshold 9 --asd H1=h.txt --asd L1=h.txt --sensitivities 1,2", "do not give both"),
        ("--threshold 9 --asd H1=missing.txt", "missing.txt"),
    ],
)
def test_bad_options(options, message, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    flat_curve(tmp_path / "h.txt", 1e-23)
    assert main([*SEARCH.split(), *options.split()]) == 2
    assert message in capsys.readouterr().err


def test_a_summed_threshold_is_pointed_out():
    assert (
        "of the 20 segments, give 9." in workflow.depth(days(20), **PERFECT, threshold=180).notes[0]
    )
    assert not workflow.depth(days(20), **PERFECT, threshold=9).notes
    assert not workflow.depth(days(1), **PERFECT, threshold=180).notes


def test_one_number_gives_h0(capsys):
    assert main([*SEARCH.split(), "--threshold", "20", "--asd", "H1=4e-24", "--json"]) == 0
    facts = json.loads(capsys.readouterr().out)
    assert facts["h0"] * facts["depth"] * 1e24 == pytest.approx(4)
