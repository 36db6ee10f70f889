"""What a run leaves in its store, and what it does with one that is there."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import mmcore
from mmcore.simulation.tally import QUANTITIES
from tests.frozen import RAGGED
from tests.workflow.helpers import FEW, assert_same_results, group, snapshot, unpack_fixture
from workflow import InputError, open_store, run_campaign
from workflow.campaigns.campaign_file import load_campaign
from workflow.driver import estimates
from workflow.driver.resumption import survey_target
from workflow.store import schema
from workflow.store.zarr_arrays import create_array, write_chunk
from workflow.tasks import tasks


@pytest.fixture
def computed(monkeypatch):
    """The ranges of trials that tasks compute."""
    ranges, real = [], tasks.run_trials
    monkeypatch.setattr(tasks, "run_trials", lambda *args: ranges.append(args[-1]) or real(*args))
    return ranges


def test_the_summary_and_trials_are_those_of_simulate(undisturbed):
    summary, stored = (group(undisturbed, name).isel(case=28) for name in ("summary", "trials"))
    setup = mmcore.paper_setup(
        *(summary[k].item() for k in ("t_coh_days", "t_semi_days", "duty_cycle"))
    )
    case = {key: summary[key].item() for key in ("frequency_hz", "semi_max", "coh_max")}
    trials = mmcore.simulate(setup, **case, trials=300)
    for name, values in vars(trials).items():
        assert np.array_equal(stored[name], values)
    for name in QUANTITIES:
        values = getattr(trials, name).astype(float)
        assert summary[f"{name}_mean"] == pytest.approx(values.mean(), rel=1e-12)
        assert summary[f"{name}_std"] == pytest.approx(values.std(ddof=1), rel=1e-9)
    counts = np.histogram(trials.mu_fstat_ni.astype(float), 200, (0, 1))[0]
    assert np.array_equal(summary.mu_fstat_ni_histogram, counts)
    assert (summary.n_trials, summary.n_segments) == (300, len(setup.segments))


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_a_chunk_holds_the_bytes_that_zarr_would_write(tmp_path, dtype):
    values = np.random.default_rng(0).random((3, 700, 4)).astype(dtype)
    ours, theirs = tmp_path / "ours", tmp_path / "theirs"
    layout = schema.RECORD, (7, 1724, 4), (4, 1024, 4), values.dtype
    create_array(theirs, *layout)[4:, 1024:] = values
    array = create_array(ours, *layout)
    write_chunk(ours, values, 1, 1)
    assert np.array_equal(array[4:, 1024:], values)
    assert {path.name for path in ours.iterdir()} == {"zarr.json", "c.1.1.0"}
    assert (ours / "c.1.1.0").read_bytes() == (theirs / "c.1.1.0").read_bytes()


def test_plain_xarray_opens_it_without_a_warning(undisturbed):
    code = f"""
import sys, xarray
for name in "summary", "trials", "fits", "tallies":
    for variable in xarray.open_zarr({str(undisturbed)!r}, group=name).load().variables.values():
        assert variable.attrs["units"] and variable.attrs["long_name"]
root = xarray.open_zarr({str(undisturbed)!r}).attrs
assert "workflow" not in sys.modules
print(root["format_version"], root["seed"], root["campaign"]["trials"], *root["versions"][0])
"""
    printed = subprocess.check_output(
        [sys.executable, "-W", "error::UserWarning", "-W", "error::RuntimeWarning", "-c", code],
        text=True,
    )
    assert printed.startswith("1 1 300 cw-mismatch numpy")


def test_a_case_does_not_depend_on_the_rest_of_its_campaign(undisturbed, store, client):
    grid = {"t_coh_days": 2, "t_semi_days": 8, "duty_cycle": 0.5, "frequency_hz": 1000}
    campaign = {"trials": 300, "grid": grid | {"max_mismatch": [[0.1, 0.1]]}}
    alone = run_campaign(campaign, store, client=client)["trials"]
    assert np.array_equal(alone.mu_fstat[0], group(undisturbed, "trials").mu_fstat[-1])


def test_more_trials_add_only_the_new_ones(small_chunks, tmp_path, store, client, computed):
    run_campaign(FEW, store, client=client)
    computed.clear()
    run_campaign(FEW, store, client=client, trials=600)
    assert sorted(computed, key=min) == [range(300, 512)] * 4 + [range(512, 600)] * 4
    run_campaign(FEW, tmp_path / "fresh", client=client, trials=600)
    assert_same_results(store, tmp_path / "fresh")

    before, computed[:] = snapshot(store), []
    for trials in 600, 300:
        assert (
            run_campaign(FEW, store, client=client, trials=trials)["trials"].sizes["trial"] == 600
        )
    assert snapshot(store) == before
    assert not computed


def test_keeping_fewer_trials_leaves_the_summary_whole(small_chunks, tmp_path, store, client):
    run_campaign(FEW, whole := tmp_path / "whole", client=client, trials=400)
    for trials, keep, kept in (100, 0, 0), (300, 50, 50), (400, None, 50), (400, 290, 290):
        run_campaign(FEW, store, client=client, trials=trials, keep_trials=keep)
        xr.testing.assert_equal(
            group(store, "trials"), group(whole, "trials").isel(trial=slice(kept))
        )
    xr.testing.assert_identical(group(store, "summary"), group(whole, "summary"))


def test_a_sweep_of_users_options(tmp_path, store, client):
    np.savetxt(tmp_path / "mine.txt", RAGGED[:3], "%d")
    (campaign := tmp_path / "sweep.toml").write_text(
        "trials = 20\n[grid]\nsegments = 'mine.txt'\ndetectors = ['H1', 'V1']\n"
        "sensitivities = {V1 = 0.5}\nspindowns = [0, 2]\nsky = [1, 0.5]\n"
        "lattice = 'Zn'\nbank = ['paper', 'weave']\nfrequency_hz = 200\nmax_mismatch = [[1, 0.3]]\n"
    )
    stored = run_campaign(campaign, store, client=client)["trials"].load()
    assert list(stored.supersky.values) == ["n_a", "n_b", "nu_dot", "nu_ddot", "nu"]
    for case, spindowns, sky, bank in (0, 0, (1, 0.5), "paper"), (3, 2, (1, 0.5), "weave"):
        setup = mmcore.Setup(RAGGED[:3], ("H1", "V1"), None, spindowns, sensitivities=(1, 0.5))
        options = {"frequency_hz": 200, "semi_max": 1, "coh_max": 0.3, "lattice": "Zn"}
        trials = mmcore.simulate(setup, **options, sky=sky, bank=bank, trials=20)
        assert np.array_equal(stored.mu_fstat[case], trials.mu_fstat)
        assert np.array_equal(stored.offset[case, :, -1], trials.offset[:, -1])
    assert not stored.signal[0, :, 3:].any()

    np.savetxt(tmp_path / "mine.txt", RAGGED[:3] + 1, "%d")
    with pytest.raises(InputError, match=r"grid\.segments has other values"):
        run_campaign(campaign, store, client=client)


@pytest.mark.parametrize(
    "old, new, message",
    [
        ("trials = 300", "trials = 300\nseed = 2", "whose seed is 1, not 2"),
        ("[100, 1000]", "[100]", "grid.frequency_hz is [100, 1000], not [100]"),
        ("[grid]", "[grid]\nspindowns = 2", "grid.spindowns is [1], not [2]"),
        ("trials = 300", "trials = 300\nkeep_trials = 5", "keep_trials = 5 would lose some"),
    ],
)
def test_another_campaign_is_refused_untouched(
    mismatch, undisturbed, many, tmp_path, old, new, message
):
    before = snapshot(undisturbed)
    (other := tmp_path / "other.toml").write_text(many.read_text().replace(old, new))
    assert message in mismatch("run", other, "--store", undisturbed, status=2).err
    assert snapshot(undisturbed) == before


def test_reordered_values_are_the_same_campaign(mismatch, undisturbed, many, tmp_path):
    (other := tmp_path / "other.toml").write_text(many.read_text().replace("[6, 8]", "[8.0, 6]"))
    assert "is complete" in mismatch("run", other, "--store", undisturbed).err


@pytest.mark.parametrize(
    "name, text", [("notes.txt", "mine"), ("zarr.json", '{"attributes": {}}'), ("zarr.json", "{")]
)
def test_a_folder_that_is_no_store_is_refused_untouched(mismatch, many, store, name, text):
    store.mkdir()
    (store / name).write_text(text)
    for command in ["run", many, "--store"], ["status"], ["fit"], ["clean"]:
        assert "is not a store" in mismatch(*command, store, status=2).err
    assert list(store.parent.rglob("*")) == [store, store / name]


def test_a_later_format_is_refused(undisturbed, store):
    store.mkdir()
    root = json.loads((undisturbed / "zarr.json").read_text())
    root["attributes"]["format_version"] = schema.FORMAT_VERSIONS[-1] + 1
    (store / "zarr.json").write_text(json.dumps(root))
    with pytest.raises(InputError, match="upgrade"):
        open_store(store)


def test_a_store_of_format_1_opens_whole_and_extends(mismatch, tmp_path, client):
    """The fixture was written by `run_campaign(FEW, ..., trials=20, keep_trials=8)`."""
    unpack_fixture("store-v1", tmp_path)
    old = tmp_path / "store-v1"
    mismatch("status", old, "--verify")
    assert json.loads(mismatch("fit", old, "--json").out)["n_trials"] == 80
    assert open_store(old)["trials"].signal.shape == (4, 8, 4)
    for path in old, tmp_path / "new":
        run_campaign(FEW, path, client=client, trials=40, keep_trials=16)
    for name in "summary", "trials":
        ours, fresh = (group(path, name) for path in (old, tmp_path / "new"))
        # The fixture comes from another machine, whose float32 may put a trial in the next bin.
        floats = [key for key in fresh.data_vars if fresh[key].dtype.kind == "f"]
        xr.testing.assert_allclose(ours[floats], fresh[floats], rtol=1e-3, atol=1e-5)


def test_a_dry_run_of_the_paper_writes_nothing(mismatch, store):
    lines = dict(
        line.split(":", 1)
        for line in mismatch("run", "paper", "--store", store, "--dry-run").out.splitlines()
    )
    assert int(lines["Cases"]) == 3456
    assert lines["Tasks"].split()[0] == "5400"
    assert float(lines["Core-hours"].split()[1].rstrip(",")) > 0
    assert "GB" in lines["Disk"]
    assert int(lines["Inodes"].split()[-1]) <= 100_000
    assert not list(store.parent.iterdir())


def test_the_estimates_bound_the_real_store(undisturbed, many, store):
    estimate = estimates.footprint(survey_target(load_campaign(many), store))
    files = list(undisturbed.rglob("*"))
    assert len(files) <= estimate.inodes <= 1.3 * len(files)
    used = sum(path.stat().st_size for path in files)
    assert used <= estimate.bytes <= 10 * used


@pytest.mark.parametrize("free, word", [((10**4, 10**9), "kB is free"), ((10**12, 50), "inodes")])
def test_a_run_that_cannot_fit_says_so_first(mismatch, many, store, monkeypatch, free, word):
    monkeypatch.setattr(estimates, "free_space", lambda _: free)
    message = mismatch("run", many, "--store", store, status=2).err
    assert word in message
    assert "--keep-trials" in message
    assert not store.exists()


def test_too_many_tasks_are_refused(mismatch, store):
    message = mismatch("run", "paper", "--store", store, "--trials", "1e9", status=2).err
    assert "the limit is 1,000,000" in message


@pytest.mark.parametrize(
    "damage",
    [
        lambda path: path.unlink(),
        lambda path: os.truncate(path, path.stat().st_size // 2),
        lambda path: path.write_bytes(
            (data := path.read_bytes())[:30] + bytes([data[30] ^ 4]) + data[31:]
        ),
    ],
    ids=["deleted", "truncated", "bit-flipped"],
)
def test_damage_is_named_and_computed_again(
    mismatch, undisturbed, many, store, client, computed, damage
):
    shutil.copytree(undisturbed, store)
    names = ["summary/mu_fstat_mean/c.0", "trials/signal/c.5.0.0", "tallies/record/c.9.0.0"]
    for name in names:
        damage(store / name)
    found = json.loads(mismatch("status", store, "--verify", "--json", status=1).out)
    assert [each["file"] for each in found["damaged"]] == names
    assert names[2] in mismatch("fit", store, status=1).err
    run_campaign(many, store, client=client)
    assert computed == [range(300)] * 2
    assert_same_results(store, undisturbed)
    mismatch("status", store, "--verify")


@pytest.mark.parametrize("name", ["tallies/record", "trials/psi", "summary", "fits/mean_sigma"])
def test_lost_metadata_is_named_and_written_again(
    mismatch, undisturbed, many, store, client, computed, name
):
    shutil.copytree(undisturbed, store)
    (store / name / "zarr.json").write_text("{")
    assert f"{name}/zarr.json" in mismatch("status", store, "--verify", status=1).out
    assert mismatch("fit", store, "--json").out == mismatch("fit", undisturbed, "--json").out
    run_campaign(many, store, client=client)
    assert not computed
    assert_same_results(store, undisturbed)


def test_a_fit_reads_each_record_once(mismatch, undisturbed, monkeypatch):
    read, real = [], Path.read_bytes
    monkeypatch.setattr(Path, "read_bytes", lambda path: read.append(path) or real(path))
    mismatch("fit", undisturbed)
    records = sorted(undisturbed.glob("tallies/record/c.*"))
    assert sorted(path for path in read if path.name != "zarr.json") == records


def test_too_few_points_for_a_fit(mismatch, undisturbed):
    found = json.loads(mismatch("fit", undisturbed, "--json").out)
    assert found["n_points"] == 24
    assert found["mean"]["coefficients"] is found["mean"]["rms_relative_error"] is None
    assert (
        "Mean: too few points for a fit: 24, where it needs 31" in mismatch("fit", undisturbed).out
    )
    assert np.isnan(group(undisturbed, "fits").mean_coefficients).all()
