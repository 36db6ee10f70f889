"""Campaigns of simulations: their files, task graph, store and command line.

The names in ``__all__`` are the public interface. The modules behind them may change.
"""

import importlib
from typing import TYPE_CHECKING, Any

from workflow.driver.api import open_store, run_campaign
from workflow.errors import InputError, RunError
from workflow.inputs.search.setups import cut_setup, read_setup
from workflow.inputs.sfts.survey import read_sfts
from workflow.inputs.text.sky import read_sky
from workflow.progress import show_progress
from workflow.reduction.paper_data import paper_summary, refitted_mean, refitted_std
from workflow.running.api import collect, search
from workflow.searches.prediction import Prediction, predict

if TYPE_CHECKING:
    from mmcore.costs.totals import Cost
    from workflow.planning.api import plan
    from workflow.planning.result import Plan
    from workflow.planning.sharing.result import SharedPlan
    from workflow.reduction.surface import surface
    from workflow.running.collecting.outcome import Outcome
    from workflow.running.searching.state import SearchState
    from workflow.searches.cost import cost
    from workflow.searches.depth import Depth, depth

# These are imported at their first use, so that the other commands start sooner.
_LATER = {
    "Cost": "mmcore.costs.totals",
    "cost": "workflow.searches.cost",
    "Depth": "workflow.searches.depth",
    "depth": "workflow.searches.depth",
    "Outcome": "workflow.running.collecting.outcome",
    "SearchState": "workflow.running.searching.state",
    "Plan": "workflow.planning.result",
    "SharedPlan": "workflow.planning.sharing.result",
    "plan": "workflow.planning.api",
    "surface": "workflow.reduction.surface",
}

__all__ = [
    "Cost",
    "Depth",
    "InputError",
    "Outcome",
    "Plan",
    "Prediction",
    "RunError",
    "SearchState",
    "SharedPlan",
    "collect",
    "cost",
    "cut_setup",
    "depth",
    "open_store",
    "paper_summary",
    "plan",
    "predict",
    "read_setup",
    "read_sfts",
    "read_sky",
    "refitted_mean",
    "refitted_std",
    "run_campaign",
    "search",
    "show_progress",
    "surface",
]


def __getattr__(name: str) -> Any:
    if name not in _LATER:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(_LATER[name]), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
