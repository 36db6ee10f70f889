"""SFT files, as LALSuite makes them."""

import json
import shutil
import sys

import numpy as np
import pytest

import workflow
from tests.lalsuite import make_sfts, needs_lalsuite, run
from workflow.planning.plan_file import load_plan
from workflow.planning.runs import lay_out

pytestmark = [needs_lalsuite, pytest.mark.weave]
START, DAY, LEVEL = 1238166018, 86400, 1e-23
SEARCH = "--t-coh-days", 1, "--semi-max", 0.5, "--coh-max", 0.2, "--sky", "1,0.5", "--json"
TARGET = {"sky": [1, 0.5], "band_hz": [100.3, 100.4], "f1dot": [-1e-9, 0]}


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    return make_sfts(tmp_path_factory.mktemp("sfts"), START, 3, (100, 100.8))


@pytest.fixture
def copy(made, tmp_path):
    return shutil.copytree(made, tmp_path / "my SFTs (2)")


def plan_of(folder, **keys):
    keys = {"budget_core_hours": 1, "sft_files": f"{folder}/*.sft", "target": TARGET} | keys
    return load_plan(keys)


def test_the_files_give_the_times_and_the_noise(made):
    sfts = workflow.read_sfts(made / "*.sft", 100.4)
    assert (sfts.seconds, sfts.band_hz) == (1800, pytest.approx((100, 100.8)))
    for name in "H1", "L1":
        assert sfts.starts[name].tolist() == list(range(START, START + 3 * DAY, 1800))
    assert workflow.cut_setup(sfts, 1).asd == pytest.approx(LEVEL, rel=0.005, abs=0)


def test_narrow_bands_and_lists_give_the_same(made, tmp_path):
    for path in made.glob("*.sft"):
        run("lalpulsar_splitSFTs", "-fs", 100, "-fe", 100.8, "-fb", 0.2, "-n", tmp_path, "--", path)
    (tmp_path / "all.txt").write_text("".join(f"{x}\r\n" for x in tmp_path.glob("*.sft")))
    whole = workflow.read_sfts(made / "*.sft", (100.1, 100.7)).noise()
    for pattern in f"{tmp_path}/H*.sft;{tmp_path}/L*.sft", f"list:{tmp_path}/all.txt":
        split = workflow.read_sfts(pattern, (100.1, 100.7)).noise()
        assert all(np.array_equal(split[name], whole[name]) for name in ("H1", "L1"))


def test_an_sft_a_file(tmp_path):
    for index in range(6):
        make_sfts(
            tmp_path, START + 3600 * index, 1 / 48, (100, 100.8), "H1", level=LEVEL * 2**index
        )
    (rows,) = workflow.read_sfts(tmp_path / "*.sft", 100.4).noise().values()
    assert rows[:, 0].tolist() == [START + 3600 * index for index in range(6)]
    assert rows[:, 2] / LEVEL == pytest.approx(2.0 ** np.arange(6), rel=0.08)


def test_the_commands_take_them(made, mismatch):
    words = "--sfts", made / "*.sft", *SEARCH
    depth = json.loads(mismatch("depth", *words, "--frequency", 100.4, "--false-alarm", 1e-8).out)
    assert depth["h0"] == pytest.approx(LEVEL / depth["depth"], rel=0.005, abs=0)
    assert 0 < json.loads(mismatch("predict", *words, "--frequency", 100.4).out)["mean"] < 0.4
    assert json.loads(mismatch("cost", *words, "--band", "100.3,100.4", "--f1dot=-1e-9,0").out)[
        "jobs"
    ]
    refused = mismatch("cost", *words, "--band", "100.01,100.4", "--f1dot=-1e-9,0", status=2)
    assert "overrun" in refused.err


def test_a_noisy_stretch_is_left_out(copy):
    make_sfts(copy, START + 3 * DAY, 3, (100, 100.8), level=10 * LEVEL)
    run_ = plan_of(copy).run
    segments, _ = run_.cut(lay_out(run_, run_.window(1), DAY, (DAY / 4, 9 * DAY)))
    assert segments.max() <= START + 3.1 * DAY


def truncate(path):
    path.write_bytes(path.read_bytes()[:-1000])


def flip(path):
    data = bytearray(path.read_bytes())
    data[-4000] ^= 1
    path.write_bytes(data)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (truncate, "truncated"),
        (flip, "checksum"),
        (lambda path: path.write_text("no SFT"), "no SFT file"),
        (lambda path: shutil.copy(path, path.with_name("again.sft")), "duplicate"),
        (lambda x: make_sfts(x.parent, START - DAY, 1, (100, 100.8), "H1", "--Tsft=900"), "mixed"),
    ],
)
def test_a_bad_file_is_named(copy, spoil, cause):
    (path,) = copy.glob("H*.sft")
    spoil(path)
    with pytest.raises(workflow.InputError, match=cause) as caught:
        plan_of(copy)
    assert path.name in str(caught.value)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"target": TARGET | {"band_hz": [100.3, 100.79]}}, r"overrun.*\.sft covers"),
        ({"sft_seconds": 900}, "the SFTs last 1800"),
        ({"asd": {"H1": 1e-23, "L1": 1e-23}}, "leave out"),
        ({"outliers": 3, "false_alarms": 1}, "give one of them"),
        ({"detectors": ["H1", "V1"]}, "none of the SFTs is of V1"),
    ],
)
def test_a_plan_that_contradicts_them_is_refused(made, keys, cause):
    with pytest.raises(workflow.InputError, match=cause):
        plan_of(made, **keys)


def test_without_lalsuite_it_says_what_to_install(made, monkeypatch):
    monkeypatch.setitem(sys.modules, "lalpulsar", None)
    with pytest.raises(workflow.InputError, match="pip install lalsuite"):
        workflow.read_sfts(made / "*.sft", 100.4)
