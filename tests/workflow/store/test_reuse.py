"""The first things that an xarray user tries."""

import shutil

import numpy as np
import pytest
import xarray as xr
import zarr

from tests.workflow.helpers import group, snapshot, unpack_fixture
from workflow import open_store, run_campaign
from workflow.store.schema import is_ours
from workflow.store.store import listed_nodes


def check_reuse(summary, folder):
    assert {"t_coh_days", "detectors", "semi_max"} <= set(summary.coords)
    low, means = summary.frequency_hz.values == 100, summary.mu_fstat_mean.values
    np.testing.assert_array_equal(
        summary.where(summary.frequency_hz == 100, drop=True).mu_fstat_mean, means[low]
    )
    grouped = summary.mu_fstat_mean.groupby("frequency_hz").mean()
    assert grouped.sel(frequency_hz=100).values == pytest.approx(means[low].mean())
    assert summary.n_trials.groupby("bank").sum().sum() == summary.n_trials.sum()
    summary.to_netcdf(folder / "summary.nc", engine="scipy")
    with xr.open_dataset(folder / "summary.nc", engine="scipy") as again:
        np.testing.assert_array_equal(again.mu_fstat_mean, means)
        assert again.detectors.values.tolist() == summary.detectors.values.tolist()


def test_plain_xarray_on_a_new_store(undisturbed, tmp_path):
    check_reuse(group(undisturbed, "summary"), tmp_path)
    assert all(map(is_ours, listed_nodes(undisturbed)))


@pytest.mark.parametrize("name", ["store-v1", "store-v2"])
def test_open_store_on_an_old_one(name, tmp_path):
    unpack_fixture(name, tmp_path)
    tree = open_store(tmp_path / name)
    check_reuse(tree["summary"].to_dataset(), tmp_path)
    assert tree["trials"].mu_fstat.chunks
    assert tree["trials"].mu_fstat.groupby("semi_max").mean().compute().notnull().all()


@pytest.mark.filterwarnings("ignore:Consolidated metadata", "ignore:Object at")
def test_a_users_arrays_are_left_alone(mismatch, many, undisturbed, store, client):
    shutil.copytree(undisturbed, store)
    trials = xr.open_zarr(store, group="trials").mu_fstat
    trials.mean("trial").rename("mine").compute().to_zarr(store, group="summary", mode="a")
    zarr.create_array(store / "trials" / "each", data=trials.values, dimension_names=trials.dims)
    zarr.create_array(store / "trials" / "bare", data=np.arange(3))
    (store / "summary" / "mine" / "c.1.partial").touch()
    own = [store / "summary" / "mine", store / "trials" / "each", store / "trials" / "bare"]
    before = list(map(snapshot, own))
    mismatch("status", store, "--verify")

    tree = run_campaign(many, store, client=client, trials=310)
    mismatch("status", store, "--verify")
    assert list(map(snapshot, own)) == before
    np.testing.assert_allclose(tree["summary"].mine, tree["summary"].mu_fstat_mean, atol=0.02)
    assert tree["trials"].mu_fstat.shape == (48, 310)
