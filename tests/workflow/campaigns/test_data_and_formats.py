"""Campaigns with data, and the stores of each format version."""

import json
import re

import numpy as np
import pytest

import mmcore
from tests.workflow.helpers import group, snapshot, unpack_fixture
from tests.workflow.inputs.times.test_segments import weave_setup
from workflow import InputError, cut_setup, open_store, run_campaign
from workflow.campaigns.campaign import Campaign
from workflow.campaigns.campaign_file import load_campaign
from workflow.driver.resumption import target_store
from workflow.inputs.times.cutting import Cutter

T0, DAY = 1238166018, 86400
DATA = {
    "H1": [[T0, T0 + 40_000], [T0 + 70_000, T0 + 2 * DAY], [T0 + 4 * DAY, T0 + 5 * DAY]],
    "L1": [[T0 + 20_000, T0 + 150_000]],
}
SEARCH = {"frequency_hz": 100, "max_mismatch": [[4.1, 0.1]]}
WITH_DATA = {"data": DATA, "t_coh_days": 1, "spindowns": [1, 3]}
MOVED = {"t_coh_days": 1, "t_semi_days": 4, "ref_time": [T0, 58600]}


def campaign(**grid):
    return {"trials": 20, "keep_trials": 8, "grid": SEARCH | grid}


def unpacked(tmp_path, name):
    unpack_fixture(name, tmp_path)
    return tmp_path / name


def assert_holds(store, case, setup, count):
    trials = mmcore.simulate(setup, frequency_hz=100, semi_max=4.1, coh_max=0.1, trials=count)
    # A fixture comes from another machine, whose float32 rounds in its own way.
    assert group(store, "trials").mu_fstat[case].values == pytest.approx(trials.mu_fstat, abs=2e-4)


def version(store):
    return json.loads((store / "zarr.json").read_text())["attributes"]["format_version"]


def test_a_store_of_format_2_opens_whole_and_keeps_its_cut(mismatch, tmp_path, client, monkeypatch):
    """The fixture was written by `run_campaign(campaign(**WITH_DATA), ...)`."""
    store = unpacked(tmp_path, "store-v2")
    assert json.loads(mismatch("status", store, "--verify", "--json").out)["format_version"] == 2
    trials = open_store(store)["trials"]
    assert (trials.parameter.values[-1], trials.data_set.values.tolist()) == ("fdddot", [0, 0])
    with monkeypatch.context() as patch:
        patch.setattr(Cutter, "segments", lambda *_: np.array([[T0 + 5.0, T0 + 5 + DAY]]))
        run_campaign(campaign(**WITH_DATA), store, client=client, trials=24, keep_trials=24)
    segments = T0 + DAY * np.array([[0, 1], [1, 2], [4, 5]])
    for case, spindowns in enumerate([1, 3]):
        assert_holds(store, case, mmcore.Setup(segments, spindowns=spindowns, data=DATA), 24)


def test_a_store_of_format_1_keeps_its_even_segments_in_2015(tmp_path, client):
    """The fixture was written by `run_campaign(campaign(**MOVED), ...)`, in format 1."""
    store, in_2015 = unpacked(tmp_path, "store-v1-ref-time"), mmcore.paper_setup(1, 4).segments
    notes = target_store(load_campaign(campaign(**MOVED)), store).campaign.grid.notes
    assert "about 2015-01-01" in notes[0]
    run_campaign(campaign(**MOVED), store, client=client, trials=24, keep_trials=24)
    assert version(store) == 1
    assert_holds(store, 0, mmcore.Setup(in_2015, "L1", T0), 24)

    new = tmp_path / "new"
    with pytest.raises(InputError, match="if it is an MJD"):
        run_campaign(campaign(**MOVED), new, client=client)
    assert not new.exists()
    for keep in 8, 16:
        run_campaign(campaign(**MOVED | {"ref_time": T0}), new, client=client, keep_trials=keep)
    assert version(new) == 2
    assert_holds(new, 0, mmcore.Setup(T0 + DAY * (np.c_[-2:2, -1:3]), "L1", T0), 16)


def test_a_weave_setups_spindowns_and_metric_type_bind_only_new_stores(tmp_path, store):
    said = {"METRIC-TYPE": "directed", "PROGARG SPINDOWNS": "2"}
    loaded = load_campaign(campaign(segments=weave_setup(tmp_path / "setup.fits", **said)))
    assert (loaded.grid.max_spindowns, loaded.format_version) == (2, 2)
    with pytest.raises(InputError, match=r"directed.*grid\.sky"):
        target_store(loaded, store)
    record = loaded.as_json()
    assert Campaign.from_json(record, 2).grid.cases == loaded.grid.cases
    record["grid"] |= {"segments": [record["grid"]["segments"][0][:4]], "spindowns": [1]}
    old = Campaign.from_json(record, 1)
    assert (old.differences(loaded), old.grid.max_spindowns, old.as_json()) == ([], 1, record)


@pytest.mark.parametrize(
    "name, grid, message",
    [
        ("store-v2", {"t_semi_days": 5, "data": None}, "grid.data is [{H1 2.653 d, L1 1.505 d}]"),
        ("store-v2", {"data": DATA | {"L1": [[T0 + 20_001, T0 + 150_001]]}}, "has other values"),
        ("store-v2", {"data": {"H1": DATA["L1"], "L1": DATA["H1"]}}, "grid.data"),
        ("store-v2", {"max_segments": 2}, "grid.max_segments"),
        ("store-v1-ref-time", {"data": DATA, "ref_time": T0}, "grid.data is unset"),
    ],
    ids=range(5),
)
def test_other_data_are_never_mixed_in(tmp_path, name, grid, message):
    store = unpacked(tmp_path, name)
    grid = (WITH_DATA if name == "store-v2" else MOVED) | grid
    before = snapshot(store)
    with pytest.raises(InputError, match=re.escape(message)):
        run_campaign(campaign(**{key: value for key, value in grid.items() if value}), store)
    assert snapshot(store) == before


def test_the_same_data_in_other_files_are_the_same_campaign(tmp_path):
    np.savetxt(tmp_path / "a.txt", DATA["H1"][:1])
    np.savetxt(tmp_path / "b.txt", DATA["H1"][1:])
    np.savetxt(tmp_path / "L1.txt", np.arange(T0 + 20_000, T0 + 150_000, 1000))
    (path := tmp_path / "campaign.toml").write_text(
        "trials = 20\n[grid]\nt_coh_days = 1\nspindowns = [3, 1]\nsft_seconds = 1800\n"
        "frequency_hz = 100\nmax_mismatch = [[4.1, 0.1]]\n"
        "[grid.data]\nL1 = 'L1.txt'\nH1 = ['b.txt', 'a.txt']\n"
    )
    held = load_campaign(campaign(**WITH_DATA))
    assert "grid.data" in held.differences(load_campaign(path))[0]  # the last SFT ends later
    np.savetxt(tmp_path / "L1.txt", [*range(T0 + 20_000, T0 + 148_200, 1000), T0 + 148_200])
    assert held.differences(load_campaign(path)) == []


def test_each_network_and_data_set_has_its_own_cut():
    other = {"H1": DATA["L1"], "L1": DATA["H1"]}
    grid = load_campaign(campaign(data=[DATA, other], t_coh_days=[1, 2], detectors=[["L1"]])).grid
    assert [case.layout.n_segments for case in grid.cases] == [2, 3, 1, 2]
    assert len({case.setup_key for case in grid.cases}) == 4
    ours, direct = grid.setup(grid.cases[1]), cut_setup({"L1": DATA["H1"]}, 1)
    assert (ours.segments.tolist(), ours.ref_time) == (direct.segments.tolist(), direct.ref_time)
    assert "3 segments of 1 d hold 100.0% of the 2.653 d of data of L1." in grid.notes


@pytest.mark.parametrize(
    "grid, message",
    [
        ({"data": "H1.txt"}, "grid.data[0]: must be a table such as"),
        ({"data": {"H1": "none.txt"}}, "grid.data[0]: cannot read none.txt"),
        ({"data": {"X1": DATA["H1"]}}, "data names 'X1'"),
        ({"data": [DATA, DATA]}, "duplicate value"),
        ({"detectors": "H1,V1"}, "none for V1"),
        ({"duty_cycle": 0.5}, "needs t_semi_days"),
        ({"sft_seconds": 0}, "grid.sft_seconds"),
        ({"cuts": []}, "only a store has this key"),
        ({"max_segments": list(range(1, 1002))}, "in 1,001 ways; the limit is 1000"),
    ],
    ids=range(9),
)
def test_faults(grid, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load_campaign(campaign(**WITH_DATA | grid))


def test_a_store_of_format_1_keeps_its_search_for_the_loudest_template(tmp_path, client):
    """The fixture was written by this campaign with 64 trials, in format 1."""
    grid = {"t_coh_days": 1, "t_semi_days": 300, "duty_cycle": 0.02, "bank": "weave"}
    assert load_campaign(campaign(**grid)).format_version == 2
    store, times = unpacked(tmp_path, "store-v1-weave"), [1104105616, 2e9]
    assert open_store(store)["trials"].sizes["trial"] == 8
    old = group(store, "summary").mu_fstat_mean.values
    run_campaign(campaign(**grid, ref_time=times), store, client=client, trials=80, keep_trials=80)
    assert version(store) == 1
    again = group(store, "trials").mu_fstat.values[:, :64]  # not kept, so computed anew
    assert again.mean(axis=1) == pytest.approx(old, abs=1e-3)

    setup = mmcore.Setup(mmcore.paper_setup(1, 300, 0.02).segments, "L1", times[1])
    today = mmcore.simulate(
        setup, frequency_hz=100, semi_max=4.1, coh_max=0.1, bank="weave", trials=64
    )
    assert today.mu_fstat.mean() < old[1] - 0.2
