"""What a depth is worth at each frequency of a target: a chance of detection, or its logarithm."""

from typing import NamedTuple

import numpy as np

from mmcore.arrays import Array
from mmcore.constants import DAY_S, YEAR_DAYS
from mmcore.detection.ceilings import h0_of_ellipticity, h0_of_spindown
from workflow.planning.problem import Problem
from workflow.planning.sharing.request import Band, Request, Target

CELLS, SLICES = 24, 8  # a band is some cells, and each is rated in slices
LEAST_RATIO = 1.02  # of a cell's ends, but for a target's only cell
COVERAGE = 5.0  # is added to ln(depth), so that to leave out a band never pays


class Worth(NamedTuple):
    """A slice is worth `prior` * max(ln(depth) + `headroom`, 0).

    Attributes
    ----------
    edges_hz
        The ends of the cells.
    frequency_hz, prior, headroom
        Of each slice, (cells, slices). For a chance, the last is ln(the ceiling on h0 / sqrt(S)).
    """

    edges_hz: Array
    frequency_hz: Array
    prior: Array
    headroom: Array

    def within(self, band_hz: Band) -> Array:
        return (band_hz[0] < self.frequency_hz) & (self.frequency_hz < band_hz[1])

    def of(self, band_hz: Band, log_depths: Array | float) -> Array:
        """Return a band's worth at some depths."""
        inside = self.within(band_hz)
        return np.add.outer(log_depths, self.headroom[inside]).clip(0) @ self.prior[inside]


def worths(request: Request, *, chance: bool) -> list[Worth]:
    """Rate each target. The priors sum to one over them all."""
    found, total = [], sum(target.weight for target in request.targets)
    for target in request.targets:
        edges_hz = _edges(*target.problem.ranges.band_hz)
        ends = np.geomspace(edges_hz[:-1], edges_hz[1:], SLICES + 1, axis=1)
        middles = np.sqrt(ends[:, 1:] * ends[:, :-1])
        prior = np.diff(np.log(ends) if request.prior == "log" else ends)
        asd = network_asd(target.problem, ends)
        headroom = np.where(np.isfinite(asd), COVERAGE, -np.inf)
        if chance:
            ceiling = np.minimum(*ceilings(target, request.max_ellipticity, middles))
            headroom = np.log(ceiling) - np.log(asd)
        found.append(
            Worth(edges_hz, middles, prior / prior.sum() * target.weight / total, headroom)
        )
    return found


def ceilings(target: Target, max_ellipticity: float, frequency_hz: Array) -> tuple[Array, Array]:
    """Return the limits on h0 from the age, or else the spindown, and from the ellipticity."""
    assert target.distance_kpc
    if target.age_years:
        rate = np.full_like(frequency_hz, 1 / (4 * target.age_years * YEAR_DAYS * DAY_S))
    else:  # a star that does not spin down has some other supply
        fastest = max([-low for low, _ in target.problem.ranges.spindowns[:1]], default=0)
        rate = (fastest if fastest > 0 else np.inf) / frequency_hz
    return (
        h0_of_spindown(rate, target.distance_kpc),
        h0_of_ellipticity(frequency_hz, max_ellipticity, target.distance_kpc),
    )


def network_asd(problem: Problem, ends_hz: Array) -> Array:
    """Return sqrt(S) over all the data, between neighbours on the last axis. It is 1 if unknown."""
    lows, highs = ends_hz[..., :-1], ends_hz[..., 1:]
    if not problem.curves:
        return np.ones_like(lows)
    levels = [np.vectorize(curve.asd_over)(lows, highs) for curve in problem.curves.values()]
    times = [problem.run.observed_s(name) for name in problem.curves]
    with np.errstate(divide="ignore"):
        return np.average(np.array(levels) ** -2.0, axis=0, weights=times) ** -0.5


def _edges(low_hz: float, high_hz: float) -> Array:
    """Cut a band evenly in its logarithm, at round frequencies."""
    count = int(np.clip(np.log(high_hz / low_hz) / np.log(LEAST_RATIO), 1, CELLS))
    inner = np.geomspace(low_hz, high_hz, count + 1)[1:-1]
    return np.array([low_hz, *(float(f"{each:.3g}") for each in inner), high_hz])
