"""The real Weave's counts and times, which `python -m benchmarks.cost --freeze` saves."""

from pathlib import Path

import mmcore
import workflow

COUNTS_FILE = Path(__file__).parent / "data" / "weave_counts.json"
TIMED_FOLDER = Path(__file__).parent / "data" / "weave_timed"
TIMES_FILE = TIMED_FOLDER / "times.json"


def our_cost(case, **more):
    search = {key: case[key] for key in case if key != "demodulates"}
    setup = mmcore.Setup(
        search.pop("segments"), search.pop("detectors"), search.pop("ref_time", None)
    )
    return workflow.cost(setup, **search, **more)
