"""One row for each peak of a whole search, with the marks that cast doubt on it."""

import math

import numpy as np

from mmcore.arrays import Array
from mmcore.observation.earth import barycentric_position_s
from mmcore.observation.points import to_vectors
from workflow.planning.result import Plan
from workflow.running.collecting.lines import touches
from workflow.running.results.checks import coordinate_names
from workflow.running.results.peaks import Gatherer
from workflow.running.results.survey import Survey
from workflow.running.results.toplists import Columns

KNOWN_LINE, ONE_DETECTOR, FULL_TOPLIST = "known-line", "one-detector", "full-toplist"
DAILY_DOPPLER = 1.6e-6  # the speed of the equator, over that of light
TRACK_TIMES = 64


def outliers_of(plan: Plan, found: Survey, lines: dict[str, Array]) -> Columns:
    """Return the peaks, loudest first, with a column of `marks`."""
    table = Gatherer(plan)(found.peaks)
    if not table:
        table = {name: np.zeros(0) for name in (*coordinate_names(plan), "mean2F")}
        table["job"] = np.zeros(0, int)
    low_hz, high_hz = _frequencies_seen(plan, table)
    # A strong signal fills a toplist by itself, which is no reason to doubt its own peak.
    owners = found.summaries[table["job"]]
    crowded = owners["full"] & (table["mean2F"] < owners["loudest"])
    marks = {
        KNOWN_LINE: touches(np.vstack([np.empty((0, 2)), *lines.values()]), low_hz, high_hz),
        ONE_DETECTOR: _in_one_detector(plan, table),
        FULL_TOPLIST: crowded,
    }
    weaves = {name: column for name, column in table.items() if name != "job"}
    return weaves | {"job": table["job"], "marks": marks_text(marks)}


def marks_text(marks: dict[str, Array]) -> Array:
    """Return the names of each row's marks, between spaces."""
    texts = [
        " ".join(name for bit, name in enumerate(marks) if code >> bit & 1)
        for code in range(2 ** len(marks))
    ]
    codes = sum(flags.astype(int) << bit for bit, flags in enumerate(marks.values()))
    return np.array(texts, object)[codes]


def _frequencies_seen(plan: Plan, table: Columns) -> tuple[Array, Array]:
    """Return the range of f(t) (1 + v.n / c) at the detectors, and an SFT's bin on each side."""
    points = np.column_stack([table[name] for name in coordinate_names(plan)])
    sky, spins = np.split(to_vectors(points)[:, 0], [3])
    low, high = np.full(len(points), np.inf), np.full(len(points), -np.inf)
    for gps in np.linspace(plan.setup.segments.min(), plan.setup.segments.max(), TRACK_TIMES):
        before, after = barycentric_position_s(gps + np.array([-30.0, 30.0]))
        elapsed_s = gps - plan.setup.ref_time
        emitted = sum(x * elapsed_s**k / math.factorial(k) for k, x in enumerate(spins))
        seen = emitted * (1 + (after - before) / 60 @ sky)
        low, high = np.minimum(low, seen), np.maximum(high, seen)
    room = DAILY_DOPPLER * table["freq"] + 1 / plan.recipe.sft_seconds
    return low - room, high + room


def _in_one_detector(plan: Plan, table: Columns) -> Array:
    """Say where one detector alone has more 2F above the noise than all have together.

    A signal adds up over the detectors, and a disturbance in one is diluted by the others.
    """
    setup, alone = plan.setup, np.zeros(len(table["freq"]), bool)
    segments = np.count_nonzero(setup.observed_s, axis=0)  # over which each detector's mean is
    for ending in ("_rec", "") if len(setup.detectors) > 1 else ():
        for name, count in zip(setup.detectors, segments, strict=True):
            if (own := table.get(f"mean2F_{name}{ending}")) is not None:
                together = table.get(f"mean2F{ending}", table["mean2F"])
                alone |= count * (own - 4) > len(setup.segments) * (together - 4)
    return alone
