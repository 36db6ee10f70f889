"""Deciding what a run will do with a folder, before anything is written."""

from dataclasses import replace

from workflow.campaigns.campaign import Campaign
from workflow.errors import InputError
from workflow.store.store import Store, StorePath
from workflow.store.survey import Survey, survey


def target_store(campaign: Campaign, path: StorePath) -> Store:
    """Return the store as it is meant to end up. Refuse a folder that holds anything else."""
    store = Store.open_or_describe(path, campaign)
    held = store.campaign
    if differences := held.differences(campaign):
        raise InputError(
            f"{store.path} holds a different campaign, whose {', and whose '.join(differences)}. "
            "Use another --store"
        )
    if campaign.trials < held.trials and not store.summarised:
        raise InputError(
            f"{store.path} is on its way to {held.trials} trials a case, and trials cannot be "
            f"lowered to {campaign.trials}. Resume it with --trials {held.trials}, or use another "
            "--store"
        )
    keep = held.keep_trials if campaign.keep_trials is None else campaign.keep_trials
    goal = held.model_copy(
        update={"trials": max(held.trials, campaign.trials), "keep_trials": keep}
    )
    if goal.kept < held.kept:
        raise InputError(
            f"{store.path} keeps {held.kept} trials a case, and keep_trials = {goal.kept} would "
            f"lose some. Give --keep-trials {held.kept} or more, or use another --store"
        )
    store.chunking.check_size(goal)
    unchanged = (goal.trials, goal.kept) == (held.trials, held.kept)
    return replace(store, campaign=goal, summarised=store.summarised and unchanged)


def survey_target(campaign: Campaign, path: StorePath) -> Survey:
    """Find what is left to do. Every file is checked, so that damaged chunks are run again."""
    return survey(target_store(campaign, path), verify=True)
