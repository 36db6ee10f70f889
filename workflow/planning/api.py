"""The planner's public function. It imports Dask and Matplotlib only when called."""

from __future__ import annotations

import os
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from distributed import Client

    from workflow.planning.plan_file import PlanSource
    from workflow.planning.result import Plan


def plan(
    source: PlanSource, output: str | os.PathLike[str], *, client: Client | None = None
) -> Plan:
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

    Raises
    ------
    InputError
        If the plan or the folder is refused, or the budget buys nothing.
    RunError
        If a task failed. Finished candidates are kept.
    """
    from workflow.clusters.openers import local_pool, own_pool
    from workflow.planning.plan_file import load_plan
    from workflow.planning.planner import make_plan

    open_pool = partial(local_pool, None) if client is None else partial(own_pool, client)
    return make_plan(load_plan(source), Path(output).expanduser(), open_pool)
