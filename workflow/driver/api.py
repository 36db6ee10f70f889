"""The public functions. They import Dask and xarray only when called."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from distributed import Client
    from xarray import DataTree

    from workflow.campaigns.campaign_file import CampaignSource
    from workflow.store.store import StorePath


def run_campaign(
    campaign: CampaignSource,
    store: StorePath,
    *,
    client: Client | None = None,
    trials: int | None = None,
    keep_trials: int | None = None,
    seed: int | None = None,
) -> DataTree:
    """Run or resume a campaign, as ``mismatch run`` does, and return its store.

    Parameters
    ----------
    campaign
        "paper", "surface", the path of a TOML file, or a mapping with the keys of such a file.
    store
        A new or empty folder, or a store of the same campaign.
    client
        A Dask client, which is left open. Its workers need the same release of this package.
        They are left with one BLAS thread, and keep up to 64 MB of freed memory.
        By default a local cluster is started, so a script needs ``if __name__ == "__main__":``.
    trials, keep_trials, seed
        These replace the campaign's own values.

    Raises
    ------
    InputError
        If the campaign or the folder is refused. Nothing was changed.
    RunError
        If tasks failed. Finished work is kept.
    """
    from workflow.campaigns.campaign_file import load_campaign
    from workflow.clusters.openers import local_pool, own_pool
    from workflow.driver.campaign_run import run

    loaded = load_campaign(campaign, trials=trials, keep_trials=keep_trials, seed=seed)
    open_pool = partial(local_pool, None) if client is None else partial(own_pool, client)
    run(loaded, store, open_pool)
    return open_store(store)


def open_store(store: StorePath) -> DataTree:
    """Open a store lazily, as a tree whose groups include `summary`, `trials` and `fits`.

    The cases' labels are coordinates, and are loaded, so that `groupby` and `where` work at once.

    Raises
    ------
    InputError
        If the folder is not a store, or comes from a later release.
    """
    from workflow.store.store import Store
    from workflow.store.tree import open_tree

    return open_tree(Store.open(store).path)
