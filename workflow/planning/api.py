"""The planner's public function. It imports Dask and Matplotlib only when called."""

from __future__ import annotations

import os
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from distributed import Client

    from workflow.clusters.pool import PoolOpener
    from workflow.planning.plan_file import PlanSource
    from workflow.planning.problem import Problem
    from workflow.planning.result import Plan
    from workflow.planning.sharing.request import Request
    from workflow.planning.sharing.result import SharedPlan


def plan(
    source: PlanSource, output: str | os.PathLike[str], *, client: Client | None = None
) -> Plan | SharedPlan:
    """Find the deepest search that a budget buys, as ``mismatch plan`` does.

    Parameters
    ----------
    source
        "example", the path of a TOML file, or a mapping with the keys of such a file.
    output
        The folder for the commands and the page. One that holds part of this plan is resumed.
    client
        As for `run_campaign`. By default a local cluster is started, so a script needs
        ``if __name__ == "__main__":``.

    Returns
    -------
    A `Plan`, or for a source with [[targets]] a `SharedPlan`, whose parts are plans.

    Raises
    ------
    InputError
        If the plan or the folder is refused, or the budget buys nothing.
    RunError
        If a task failed. Finished candidates are kept.
    """
    from workflow.clusters.openers import local_pool, own_pool
    from workflow.planning.plan_file import load_plan

    open_pool = partial(local_pool, None) if client is None else partial(own_pool, client)
    return make(load_plan(source), Path(output), open_pool)


def make(asked: Problem | Request, output: Path, open_pool: PoolOpener) -> Plan | SharedPlan:
    """Make the plan that a file asks for."""
    from workflow.planning.planner import make_plan
    from workflow.planning.sharing.request import Request
    from workflow.planning.sharing.sharer import make_shared_plan

    if isinstance(asked, Request):
        return make_shared_plan(asked, output.expanduser(), open_pool)
    return make_plan(asked, output.expanduser(), open_pool)
