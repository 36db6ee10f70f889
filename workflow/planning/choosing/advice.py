"""What the user should know of a plan: the edges that it met, and spindowns that it lacks."""

from collections.abc import Iterator

import numpy as np

from mmcore import Setup
from mmcore.constants import DAY_S
from mmcore.costs.ranges import USUAL_BRAKING_INDEX, Ranges
from mmcore.costs.spindown_order import NEGLIGIBLE_MISMATCH, neglect_mismatch
from mmcore.costs.totals import MOST_FALSE_ALARM
from mmcore.observation.segments import MAX_SEGMENT_DAYS
from workflow.inputs.search.spec import WEAVE_MIN_SEGMENT_S
from workflow.planning.choosing.candidates import SHORTEST_WITH_F2DOT_S
from workflow.planning.choosing.optimiser import MOST_RATIO, OCTAVE
from workflow.planning.choosing.spending import AIMED_HOURS, MOST_COH_MAX, MOST_SEMI_MAX
from workflow.planning.problem import Candidate, Problem
from workflow.planning.runs import Layout

LARGE_JOB_BYTES = 16e9
EPHEMERIS_GPS = (630_720_013, 1_893_024_018)  # the years that LALSuite's own cover
_EDGE = "The best setup is at the edge of what was tried:"


def advice(
    problem: Problem, layout: Layout, setup: Setup, ranges: Ranges, winner: Candidate
) -> Iterator[str]:
    """Yield the notes on a plan's winner."""
    assert winner.cost is not None
    yield from _length_edges(problem, layout, setup)
    yield from _maxima_edges(problem, winner)
    yield from _missing_spindown(problem, setup, ranges)
    if unused := [name for name in problem.run.detectors if name not in setup.detectors]:
        yield f"{', '.join(unused)} would add less than it costs, and is left out."
    if winner.false_alarm >= MOST_FALSE_ALARM:
        yield (
            f"There are so few templates that the threshold is for a false-alarm probability of "
            f"{MOST_FALSE_ALARM:g} each, which gives fewer false alarms than were allowed."
        )
    if not problem.memory_bytes and winner.cost.memory_bytes > LARGE_JOB_BYTES:
        yield f"A job takes up to {winner.cost.memory_bytes / 1e9:.3g} GB. memory_gb limits that."
    if not problem.job_hours and winner.cost.job_hours > AIMED_HOURS:
        yield (
            f"The longest job takes {winner.cost.job_hours:.3g} hours. Jobs of at most "
            f"{AIMED_HOURS:g} would be too many, or cost far more. job_hours sets a firm limit."
        )
    if winner.cost.total_core_hours > problem.budget_core_hours:
        yield "Starting a job takes much of so small a budget, and the plan exceeds it by that."
    times = np.r_[setup.segments.ravel(), setup.ref_time]
    if not EPHEMERIS_GPS[0] < times.min() <= times.max() < EPHEMERIS_GPS[1]:
        yield (
            "LALSuite's ephemerides cover only 2000 to 2040. For these dates, give setup.sh others "
            "with --ephem-earth and --ephem-sun."
        )


def _length_edges(problem: Problem, layout: Layout, setup: Setup) -> Iterator[str]:
    (least_s, most_s), count = problem.lengths_s, layout.n_segments
    margin = max(2 ** (2 / OCTAVE), (count + 1) / count)  # to the next length that could be tried
    whole = (layout.start, layout.end) == problem.run.window(1)
    sky_and_f2dot = problem.sky is None and setup.spindowns > 1
    if least_s == most_s:
        return
    if count == 1 and whole and layout.length_s < most_s:
        yield f"{_EDGE} one coherent segment holds all the data, so only more data would help much."
    elif layout.length_s / margin < least_s:
        why = (
            "lalpulsar_WeaveSetup takes" if least_s == WEAVE_MIN_SEGMENT_S else "t_coh_days allows"
        )
        yield f"{_EDGE} its segments are the shortest that {why}. Shorter ones might go deeper."
    elif layout.length_s * margin > most_s:
        why = "can be simulated" if most_s == MAX_SEGMENT_DAYS * DAY_S else "t_coh_days allows"
        yield f"{_EDGE} its segments are the longest that {why}. Longer ones might go deeper."
    elif sky_and_f2dot and layout.length_s / margin < SHORTEST_WITH_F2DOT_S:
        yield f"{_EDGE} with shorter segments lalpulsar_WeaveSetup cannot tile the sky and f2dot."


def _maxima_edges(problem: Problem, winner: Candidate) -> Iterator[str]:
    assert winner.cost is not None
    if winner.semi_max >= MOST_SEMI_MAX or (winner.coh_max or winner.semi_max) >= MOST_COH_MAX:
        yield f"{_EDGE} its banks are the coarsest. The budget is very small for these ranges."
    if winner.coh_max and winner.semi_max / winner.coh_max > 0.99 * 2 ** (MOST_RATIO / OCTAVE):
        yield f"{_EDGE} no greater ratio of the two maxima was tried."
    if (share := winner.cost.total_core_hours / problem.budget_core_hours) < 0.8:
        yield (
            f"The plan spends only {100 * share:.2g}% of the budget. Finer banks would raise the "
            "threshold by more than they gain, or break a job's limits."
        )


def _missing_spindown(problem: Problem, setup: Setup, ranges: Ranges) -> Iterator[str]:
    """A star with f1dot ~ -f^b has each spindown (k b - k + 1) f1dot / f times the one before."""
    order, whole = max(ranges.tiled, default=1) + 1, np.abs(ranges.whole)
    if len(whole) > order and whole[order].any():  # it is known, and has one template
        return
    frequency_hz = whole[0, 1 if ranges.braking_index else 0]
    rates = whole[1].max() / frequency_hz
    indices = np.array(ranges.braking_index or USUAL_BRAKING_INDEX)
    factors = np.prod([k * indices - k + 1 for k in range(order)], axis=0)
    size = float(np.max(frequency_hz * factors * rates**order))
    if (mismatch := neglect_mismatch(setup.segments, order, size)) <= NEGLIGIBLE_MISMATCH:
        return
    ends = f"[0, {size:.2g}]" if order % 2 == 0 else f"[{-size:.2g}, 0]"
    remedy = (
        "Raise spindowns, or leave it out" if ranges.braking_index else f"Add f{order}dot = {ends}"
    )
    if order > 3:
        remedy = "At most three can be planned for, so give a shorter stretch of data"
    yield (
        f"These ranges need another spindown. With a braking index of {indices.min():.2g} to "
        f"{indices.max():.2g}, a star in them can have |f{order}dot| = {size:.2g} Hz/s^{order}. "
        f"That adds a metric mismatch of {mismatch:.2g}, which the depth does not count. {remedy}."
    )
