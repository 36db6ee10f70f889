import json

import pytest

import mmcore
import workflow
from workflow.cli import main

SEARCH = "--t-coh-days 3 --t-semi-days 30 --detectors H1,L1 --semi-max 1 --coh-max 0.3"
DIRECTED = f"{SEARCH} --sky 6.12,1.03"


def printed(capsys, words):
    assert main(["cost", *words.split(), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_the_command_and_the_call_agree(capsys):
    facts = printed(capsys, f"{DIRECTED} --band 100,100.1 --f1dot -1e-8,0 --f2dot=0,1e-18")
    setup = mmcore.Setup(mmcore.paper_setup(3, 30).segments, ["H1", "L1"])
    ranges = {"band_hz": (100, 100.1), "f1dot": (-1e-8, 0), "f2dot": (0, 1e-18)}
    result = workflow.cost(setup, semi_max=1, coh_max=0.3, sky=(6.12, 1.03), **ranges)
    for name in (
        "semi_templates",
        "coh_templates",
        "frequency_step_hz",
        "core_hours",
        "memory_bytes",
    ):
        assert facts[name] == getattr(result, name)
    assert (facts["spindowns"], facts["jobs"]) == (2, 1)


def test_each_job_of_a_wide_band_pays_its_own_padding(capsys):
    search = f"{DIRECTED} --f1dot -1e-8,0 --f2dot 0,1e-18 --band"
    one, wide = printed(capsys, f"{search} 100,100.1"), printed(capsys, f"{search} 100,200")
    assert wide["jobs"] == 1000
    assert wide["coh_templates"] == pytest.approx(1000 * one["coh_templates"], rel=0.02)
    narrow = printed(capsys, f"{search} 100,200 --job-band 0.01")
    assert narrow["coh_templates"] > 1.05 * wide["coh_templates"]
    assert narrow["memory_bytes"] < wide["memory_bytes"] / 2


def test_a_missing_detector_saves_its_share_of_the_f_statistic():
    segments = mmcore.paper_setup(2, 20).segments
    search = {"band_hz": (100, 100.1), "f1dot": (-1e-9, 0), "semi_max": 1, "coh_max": 0.3}
    full, half = (
        workflow.cost(
            mmcore.Setup(segments, data={"H1": segments, "L1": own}), sky=(1, 1), **search
        )
        for own in (segments, segments[::2])
    )
    assert half.coh_templates == full.coh_templates
    assert half.coh_core_hours == pytest.approx(0.75 * full.coh_core_hours, rel=0.02)


def test_the_printout_names_the_counts_and_warns_of_short_segments(capsys):
    words = "--t-coh-days 0.5 --t-semi-days 5 --semi-max 1 --coh-max 0 --band 50,51 --f1dot 0,-1e-9"
    assert main(["cost", *words.split()]) == 0
    text = capsys.readouterr().out
    assert "f1dot -1e-09 to 0" in text and "Core-hours" in text and "under 22.5 h" in text


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (f"{SEARCH} --band 100,101", "needs a range of f1dot"),
        (f"{SEARCH} --band 100,101 --f1dot -1e-9,0 --f2dot 0,0", "any higher spindown"),
        (f"{DIRECTED} --band 101,100", "the band must rise"),
        (f"{DIRECTED} --band 100", "two numbers"),
        (f"{DIRECTED} --band 100,nan", "finite"),
        (f"{DIRECTED} --band 100,101 --f1dot -1e9,0", "f1dot must be within"),
        (f"{DIRECTED} --band 100,101 --f1dot -1e-9,0 --spindowns 2", "disagrees"),
        (f"{DIRECTED} --band 100,101 --job-band 0", "job_band_hz"),
        (f"{DIRECTED} --band 100,101 --f1dot-slices 2", "range of f1dot to cut"),
        (f"{DIRECTED} --band 100,101 --sky-patches 4", "in an all-sky search"),
        (f"{SEARCH} --band 100,101 --f1dot -1e-9,0 --sky-patches 3", "an even number"),
        (f"{DIRECTED} --band 100,101 --timing {__file__}", "not a FITS file"),
        (f"{DIRECTED} --band 100,101 --timing nowhere.fits", "cannot read"),
    ],
)
def test_bad_input_is_refused_by_its_cause(capsys, words, cause):
    assert main(["cost", *words.split()]) == 2
    assert cause in capsys.readouterr().err


def test_weaves_spellings_of_a_range(capsys):
    plain = printed(capsys, f"{DIRECTED} --band 100.1,100.3 --f1dot -3e-9,-1e-9")
    assert printed(capsys, f"{DIRECTED} --band 100.1/0.2 --f1dot -2e-9~1e-9") == plain


def test_an_ages_slices_cover_less_than_their_bounding_box(capsys):
    aged = f"{DIRECTED} --band 100,100.1 --age-years 3"
    whole, sliced = (
        printed(capsys, aged),
        printed(capsys, f"{aged} --f1dot-slices 64 --spindowns 2"),
    )
    rate = 1 / (3 * 365.25 * 86400)
    assert whole["spindowns"] == 3 and whole["f1dot"] == pytest.approx([-100.1 * rate, 0], abs=0)
    assert sliced["f2dot"] == pytest.approx([0, 7 * 100.1 * rate**2], abs=0)
    box = printed(
        capsys,
        "{} --band 100,100.1 --f1dot {},{} --f2dot {},{}".format(
            DIRECTED, *sliced["f1dot"], *sliced["f2dot"]
        ),
    )
    # The mean of (7 - 2) x^2 / 7 over x from 0 to 1, and a little for the steps and the padding.
    assert sliced["semi_templates"] / box["semi_templates"] == pytest.approx(
        5 / 21 + 0.02, abs=0.02
    )
    assert printed(capsys, f"{DIRECTED} --band 100,100.1 --age-years 1e6")["spindowns"] == 1
