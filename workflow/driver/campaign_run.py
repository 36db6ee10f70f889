"""Running a campaign, from the survey of its store to the fits."""

import contextlib
import itertools

import numpy as np

from mmcore.simulation.tally import TALLY_SIZE
from workflow.campaigns.campaign import Campaign
from workflow.clusters.batch.ledger import cancel_leftover_jobs
from workflow.clusters.locks import Claim, StoreOutOfReachError, driver_lock
from workflow.clusters.pool import Pool, PoolOpener
from workflow.driver.dispatch import Pass
from workflow.driver.estimates import check_space
from workflow.driver.resumption import survey_target, target_store
from workflow.errors import RunError, describe
from workflow.progress import say, stage
from workflow.reduction.reduction import Reduction, reduce_cases, reduce_store, reduce_survey
from workflow.reduction.result_tables import write_results
from workflow.store.chunk_io import ChunkIO
from workflow.store.store import StorePath
from workflow.store.survey import Survey, survey


def run(campaign: Campaign, path: StorePath, open_pool: PoolOpener) -> Reduction:
    """Compute whatever a store lacks."""
    store = target_store(campaign, path)
    if not store.exists:
        check_space(Survey(store))  # before the lock, which would make the folder
    with driver_lock(store.path) as claim:
        try:
            cancel_leftover_jobs(store.path)
        except RunError as error:
            say(f"Warning: {error}")  # such jobs cannot write, so they need not hold up this run
        state = survey_target(campaign, path)
        store, pending = state.store, state.pending()
        if state.complete:
            say(f"{store.path} is complete, with {store.campaign.trials:,} trials a case.")
            return reduce_survey(state)
        check_space(state)
        for note in store.campaign.grid.notes:
            say(f"Note: {note}")
        state.store = store.with_this_environment()
        with stage("Laying out the store"):
            _prepare(state)
        trials = sum(len(each) * chunk.n_cases for chunk, each in pending)
        say(
            f"{campaign.grid.size:,} cases of {store.campaign.trials:,} trials: "
            f"{trials:,} trials to run, in {len(pending):,} tasks. Store: {store.path}"
        )
        try:
            with open_pool(claim, len(pending)) as pool:
                return _run_passes(state, claim, pool)
        except RunError as error:
            raise RunError(
                f"{error}\nThe store is incomplete. Finished work is kept, and the same command "
                "resumes."
            ) from error


def _prepare(state: Survey) -> None:
    """Lay the store out, and clear away what the survey found damaged."""
    store = state.store
    for name, fault in itertools.islice(state.damage.items(), 10):
        say(f"Damaged, and will be made again: {name} ({fault})")
    store.lay_out()
    for chunk in state.damaged_chunks:
        ChunkIO(store.path).discard(chunk)
    if state.done:
        store.publish(summarised=False)
    else:  # an empty summary, so that every group opens from the start
        cases = store.campaign.grid.cases
        write_results(store, reduce_cases(cases, [np.zeros((len(cases), TALLY_SIZE))]))


def _run_passes(state: Survey, claim: Claim, pool: Pool) -> Reduction:
    """Go over the pending chunks again for as long as lost workers are the only trouble."""
    shared = pool.shares_store(claim, len(state.pending()))
    while True:
        if not shared:
            say("Workers cannot see the store, so their results come back here to be written.")
        attempt = Pass(state, claim, pool)
        try:
            reduction = attempt.in_graph() if shared else attempt.through_driver()
        except StoreOutOfReachError:
            shared = False
        else:
            if reduction:
                return reduction
            if not (attempt.finished and attempt.only_lost_workers):
                break
        state = survey(state.store, verify=False)

    with contextlib.suppress(OSError):  # the summary of what did finish, if there is room for it
        write_results(state.store, reduce_store(state.store))
    count, first = len(attempt.failures), attempt.failures[0]
    raise RunError(
        f"{count} of {count + attempt.finished} tasks failed: {describe(first)}"
    ) from first
