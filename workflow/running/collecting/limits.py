"""The upper limit in each band, from its loudest result."""

import numpy as np

from mmcore.arrays import Array
from mmcore.constants import DAY_S
from mmcore.costs.sft_bands import covering_band_hz
from mmcore.detection.efficiency import threshold_of
from mmcore.detection.gains import of_weave
from workflow.planning.result import Plan
from workflow.running.collecting.depths import depths_over
from workflow.running.collecting.lines import touches
from workflow.running.collecting.memo import Memo
from workflow.running.collecting.noise import Noise, planned_noise
from workflow.running.collecting.outliers import FULL_TOPLIST, KNOWN_LINE, ONE_DETECTOR, marks_text
from workflow.running.jobs import Jobs
from workflow.running.results.survey import Survey
from workflow.running.results.toplists import Columns

UNFINISHED, DISTURBED, LESS_DATA = "unfinished", "disturbed", "less-data"
BAND_HZ, FEWEST_BANDS = 1.0, 10
TOO_LOUD = 1e-3  # at most the chance that Gaussian noise has such a template anywhere in the search
ENOUGH_DATA = 0.95  # of the planned SFTs


def limits_of(
    jobs: Jobs, found: Survey, outliers: Columns, lines: dict[str, Array], noise: Noise, memo: Memo
) -> Columns:
    """Return a row for each band. One that lacks any of its results has no limit."""
    plan, summaries = jobs.plan, found.summaries
    edges_hz, bands = _bands(jobs)
    low_hz, high_hz = edges_hz[:-1], edges_hz[1:]

    def most(values: Array, owners: Array = bands) -> Array:
        result = np.full(len(low_hz), -np.inf)
        np.maximum.at(result, owners, values)
        return result

    done = most(~found.finished) <= 0
    loudest, depth = np.where(done, most(summaries["loudest"]), np.nan), np.full(len(done), np.nan)
    depth[done] = depths_over(plan, loudest[done], (low_hz + high_hz)[done] / 2, memo)
    # The simulation has the planned data, and rho^2 is in proportion to those that were searched.
    planned_sfts = plan.data_days * DAY_S / plan.recipe.sft_seconds
    data_share = -most(-summaries["sfts"]) / planned_sfts
    depth *= np.sqrt(data_share.clip(0, 1))

    alone = np.array([ONE_DETECTOR in marks for marks in outliers["marks"]], bool)
    alone &= outliers["mean2F"] > _beyond_noise(plan)
    causes = {
        KNOWN_LINE: _on_a_line(plan, lines, low_hz, high_hz),
        ONE_DETECTOR: most(alone, bands[outliers["job"]]) > 0,
        FULL_TOPLIST: most(summaries["full"]) > 0,
    }
    marks = {UNFINISHED: ~done, DISTURBED: np.any(list(causes.values()), axis=0), **causes}
    return {
        "low_hz": low_hz,
        "high_hz": high_hz,
        "h0": noise.in_bands(edges_hz) / depth,
        "planned_h0": planned_noise(plan).in_bands(edges_hz) / plan.depth,
        "depth": depth,
        "loudest_mean2F": loudest,
        "marks": marks_text(marks | {LESS_DATA: done & (data_share < ENOUGH_DATA)}),
    }


def _bands(jobs: Jobs) -> tuple[Array, Array]:
    """Return the edges of bands that are made of whole jobs, and the band of each job."""
    lows, owners = np.unique(jobs.band_hz[:, 0], return_inverse=True)
    top_hz = jobs.band_hz.max()
    wanted = max(FEWEST_BANDS, round((top_hz - lows[0]) / BAND_HZ))
    groups = np.arange(len(lows)) * min(wanted, len(lows)) // len(lows)
    return np.r_[lows[np.unique(groups, return_index=True)[1]], top_hz], groups[owners]


def _beyond_noise(plan: Plan) -> float:
    chance = min(TOO_LOUD / plan.cost.semi_templates, 0.5)
    return of_weave().noise * threshold_of(chance, plan.n_segments)


def _on_a_line(plan: Plan, lines: dict[str, Array], low_hz: Array, high_hz: Array) -> Array:
    """Say in which bands some signal could meet a line, at some time and sky position."""
    ranges = np.tile(list(plan.ranges.values()), (len(low_hz), 1, 1, 1)).astype(float)
    ranges[:, 0, 0] = np.c_[low_hz, high_hz]
    low, high = covering_band_hz(ranges, plan.setup.segments - plan.setup.ref_time)
    every = np.vstack([np.empty((0, 2)), *lines.values()])
    return touches(every, low.min(axis=1), high.max(axis=1))
