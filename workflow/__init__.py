"""Campaigns of simulations: their files, task graph, store and command line.

The names in ``__all__`` are the public interface. The modules behind them may change.
"""

from workflow.driver.api import open_store, run_campaign
from workflow.errors import InputError, RunError
from workflow.inputs.segment_files import read_setup
from workflow.progress import show_progress
from workflow.reduction.paper_data import paper_summary, refitted_mean, refitted_std
from workflow.searches.prediction import Prediction, predict

__all__ = [
    "InputError",
    "Prediction",
    "RunError",
    "open_store",
    "paper_summary",
    "predict",
    "read_setup",
    "refitted_mean",
    "refitted_std",
    "run_campaign",
    "show_progress",
]
