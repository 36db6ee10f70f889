"""How far a store has got, as plain values."""

from typing import Any

from workflow.store.survey import Survey


def status_object(state: Survey, *, verified: bool) -> dict[str, Any]:
    """Return what `status --json` prints, and the report's page quotes."""
    store, campaign, pending = state.store, state.store.campaign, state.pending()
    rows, columns = store.chunking.counts(campaign)
    return {
        "complete": state.complete,
        "format_version": campaign.format_version,
        "seed": campaign.seed,
        "cases": campaign.grid.size,
        "cases_done": int((state.trials_done == campaign.trials).sum()),
        "trials_per_case": campaign.trials,
        "kept_per_case": campaign.kept,
        "trials": campaign.grid.size * campaign.trials,
        "trials_done": int(state.trials_done.sum()),
        "tasks": rows * columns,
        "tasks_done": rows * columns - len(pending),
        "core_hours": state.cpu_seconds / 3600,
        "summarised": store.summarised,
        "verified": verified,
        "damaged": [{"file": name, "fault": fault} for name, fault in state.damage.items()],
    }
