"""What one search with lalpulsar_Weave costs."""

import os
from collections.abc import Sequence

from threadpoolctl import threadpool_limits

from mmcore import Setup
from mmcore.checks import check_integer, check_number
from mmcore.costs.ranges import (
    MAX_PATCHES,
    MAX_SLICES,
    SPINDOWN_NAMES,
    USUAL_BRAKING_INDEX,
    Ranges,
)
from mmcore.costs.spindown_order import needed_spindowns
from mmcore.costs.totals import Cost, CostModel
from mmcore.observation.points import check_sky
from mmcore.simulation.search import check_max_mismatches
from workflow.inputs.times.observing import SFT_SECONDS
from workflow.inputs.weave.timings import read_timing

WIDEST_SINGLE_JOB_HZ = 1.0
USUAL_JOB_HZ = 0.1


def cost(
    setup: Setup,
    *,
    band_hz: Sequence[float],
    semi_max: float,
    coh_max: float,
    f1dot: Sequence[float] | None = None,
    f2dot: Sequence[float] | None = None,
    f3dot: Sequence[float] | None = None,
    age_years: float | None = None,
    braking_index: Sequence[float] | None = None,
    spindowns: int | None = None,
    sky: Sequence[float] | None = None,
    lattice: str = "Ans",
    job_band_hz: float | None = None,
    f1dot_slices: int = 1,
    sky_patches: int = 1,
    random_origin: bool = False,
    sft_seconds: float = SFT_SECONDS,
    timing: str | os.PathLike[str] | None = None,
) -> Cost:
    """Count a search's templates, time and memory, as ``mismatch cost`` does.

    Parameters
    ----------
    setup
        The segments, detectors, data and reference time. The ranges set the spindown order.
    band_hz, f1dot, f2dot, f3dot
        The two ends of each range, in Hz, Hz/s and so on.
    age_years, braking_index, spindowns
        In place of the spindowns' ranges, those of a star of this age, as in a plan. By default
        the braking index is from 2 to 7, and there are as many spindowns as the segments need.
    semi_max, coh_max, sky, lattice
        As in `predict`. Without `sky` the search is all-sky.
    job_band_hz
        The widest band of a job. By default a band up to 1 Hz is one job, and a wider one is cut
        into jobs of 0.1 Hz.
    f1dot_slices, sky_patches
        Into how many jobs each band is cut in f1dot, and in the sky by --sky-patch-count.
    random_origin
        Whether Weave is given --lattice-rand-offset. The result is then a mean over the offsets.
    timing
        A result of ``lalpulsar_Weave --time-search``, whose machine is to be assumed.
    """
    ranges = ranges_of(band_hz, f1dot, f2dot, f3dot, age_years, braking_index, spindowns)
    if age_years is not None and spindowns is None:
        ranges = needed_spindowns(ranges, setup.segments)
    maxima, width_hz = check_max_mismatches(semi_max, coh_max), band_hz[1] - band_hz[0]
    if job_band_hz is None:
        job_band_hz = width_hz if width_hz <= WIDEST_SINGLE_JOB_HZ * 1.000001 else USUAL_JOB_HZ
    else:
        check_number("job_band_hz", job_band_hz, 1e-6, 1e4)
    check_integer("f1dot_slices", f1dot_slices, 1, MAX_SLICES)
    if check_integer("sky_patches", sky_patches, 1, MAX_PATCHES) > 1 and (
        sky_patches % 2 or sky is not None
    ):
        raise ValueError("sky_patches must be one, or an even number in an all-sky search")
    if f1dot_slices > 1 and 1 not in ranges.tiled:
        raise ValueError("f1dot_slices needs a range of f1dot to cut")
    if sky is not None:
        check_sky(sky)
    with threadpool_limits(1, user_api="blas"):
        model = CostModel(
            setup,
            ranges,
            all_sky=sky is None,
            lattice=lattice,
            sft_seconds=check_number("sft_seconds", sft_seconds, 1, 1e6),
            timing=None if timing is None else read_timing(timing),
            random_origin=random_origin,
        )
        return model.cost(*maxima, ranges.divided(job_band_hz, f1dot_slices, sky_patches))


def ranges_of(
    band_hz: Sequence[float],
    f1dot: Sequence[float] | None,
    f2dot: Sequence[float] | None,
    f3dot: Sequence[float] | None,
    age_years: float | None,
    braking_index: Sequence[float] | None,
    spindowns: int | None,
) -> Ranges:
    """Check a search's fixed ranges, or else those of an age. By default it has all spindowns."""
    if age_years is None:
        if braking_index is not None or spindowns is not None:
            raise ValueError("braking_index and spindowns go with age_years")
        return Ranges.fixed(band_hz, f1dot, f2dot, f3dot)
    for name, ends in zip(SPINDOWN_NAMES, (f1dot, f2dot, f3dot), strict=True):
        if ends is not None:
            raise ValueError(f"give either age_years or {name}, and not both")
    most = len(SPINDOWN_NAMES)
    order = check_integer("spindowns", most if spindowns is None else spindowns, 1, most)
    indices = USUAL_BRAKING_INDEX if braking_index is None else braking_index
    return Ranges.of_age(band_hz, age_years, indices, order)


def jobs_text(cost: Cost) -> str:
    """Say how a search is divided."""
    cuts = {"f1dot": cost.f1dot_slices, "the sky": cost.sky_patches}
    parts = [f"1/{count} of {name}" for name, count in cuts.items() if count > 1]
    return f"{cost.jobs:,}, each of {' and '.join([f'{cost.job_band_hz:.4g} Hz', *parts])}"
