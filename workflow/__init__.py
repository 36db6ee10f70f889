"""Campaigns of simulations: their files, task graph, store and command line.

The names in ``__all__`` are the public interface. The modules behind them may change.
"""

from workflow.api import open_store, run_campaign
from workflow.errors import InputError, RunError

__all__ = ["InputError", "RunError", "open_store", "run_campaign"]
