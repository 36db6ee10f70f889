"""Whether a result is that of one job of this plan, by what Weave notes in its header."""

import math

import numpy as np

from mmcore.costs.ranges import SPINDOWN_NAMES
from workflow.planning.result import Plan
from workflow.running.results.toplists import Toplist

# What changes the templates that are searched. A job without one of these must not have had it.
_SEARCHED = (
    *("freq", *SPINDOWN_NAMES, "alpha", "delta", "sky-patch-count", "sky-patch-index"),
    *("semi-max-mismatch", "coh-max-mismatch", "rand-seed"),
)


def check_result(result: Toplist, plan: Plan, options: str) -> None:
    """Raise a ValueError that names the first fault. `options` are the job's own."""
    header, columns = result
    words = f"{plan.recipe.search_options} {options}".split()
    planned = dict(word.removeprefix("--").partition("=")[::2] for word in words)
    for name in _SEARCHED:
        found, wanted = header.get(f"PROGARG {name.upper()}", ""), planned.get(name, "")
        if not _same_numbers(found, wanted):
            raise ValueError(
                f"foreign: its --{name} is {found or 'not given'}, "
                f"and this job's is {wanted or 'not given'}"
            )
    if header.get("PROGARG SIMULATE-SEARCH") == "TRUE":
        raise ValueError("foreign: it is from --simulate-search")

    setup = plan.setup
    detectors = sorted(header[key] for key in header if key.startswith("DETECT"))
    if (
        detectors != sorted(setup.detectors)
        or header.get("NSEGMENT") != str(len(setup.segments))
        or not _same_numbers(header.get("DATE-OBS GPS", ""), repr(float(setup.ref_time)), 1e-12)
    ):
        raise ValueError("foreign: its detectors, segments or reference time are not the plan's")

    for name in (*coordinate_names(plan), "mean2F"):
        if name not in columns or not len(columns[name]):
            raise ValueError(f"corrupt: its toplist has no {name}")
        if not np.isfinite(columns[name]).all():
            raise ValueError(f"corrupt: some of its {name} are not finite")
    if columns["freq"].min() <= 0 or columns["mean2F"].max() <= 0:
        raise ValueError("corrupt: its toplist has zeros in place of templates")


def coordinate_names(plan: Plan) -> tuple[str, ...]:
    """Return Weave's names for the coordinates of a template."""
    return "alpha", "delta", "freq", *SPINDOWN_NAMES[: plan.setup.spindowns]


def _same_numbers(found: str, wanted: str, tolerance: float = 1e-11) -> bool:
    """Weave writes one number as a range of no width."""
    if found == wanted or not (found and wanted):
        return found == wanted
    try:
        first, second = ([float(x) for x in text.split(",")] for text in (found, wanted))
    except ValueError:
        return False
    return all(math.isclose(first[end], second[end], rel_tol=tolerance) for end in (0, -1))
