"""The surface of a store's cases, and its errors beside those of the formulas."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from mmcore.arrays import Array
from mmcore.checks import check_integer
from mmcore.fits.surface import STATISTICS, Measured, Surface
from mmcore.simulation.tally import COUNT, moments
from workflow.errors import InputError
from workflow.progress import stage
from workflow.reduction.paper_data import packaged_surface
from workflow.reduction.reduction import Reduction, cases_by_kind, reduce_checked
from workflow.store.store import Store, StorePath

MIN_CASES = 12
MAX_NODES = 400  # of one axis, whose cost grows as the cube
TITLES = {
    "published": "published fit",
    "refitted": "refit, which saw them all",
    "case": "surface, each case left out",
    "t_coh_days": "surface, each T_coh left out",
    "t_semi_days": "surface, each T_semi left out",
    "duty_cycle": "surface, each duty cycle left out",
    "frequency_hz": "surface, each frequency left out",
    "max_mismatch": "surface, each pair of maxima left out",
    "noise": "the cases' own standard errors",
}


class Sizes(NamedTuple):
    """The sizes of some relative errors."""

    rms_relative_error: float
    worst_relative_error: float


class Quality(NamedTuple):
    """How well one kind's cases are predicted. If they are too few, there is only the note."""

    n_cases: int
    errors: dict[str, dict[str, Sizes]]  # by the keys of TITLES, and then by statistic
    note: str | None


def surface(store: StorePath | None = None, *, kind: int = 0) -> Surface:
    """Return a smooth fit to the mean and the width of the mismatch, which needs no simulation.

    Parameters
    ----------
    store
        A store to fit, which may be unfinished and is not changed. By default the packaged fit is
        returned, which covers the range of the paper.
    kind
        If the campaign sweeps detectors, data, spindowns, sky, lattice, bank or reference time:
        which combination to fit, counting from 0 in the order of the cases.

    Raises
    ------
    InputError
        If the store has too few cases.

    Examples
    --------
    >>> fitted = surface()
    >>> mean = fitted.mean(t_coh_days=2.5, t_semi_days=180, semi_max=4, coh_max=0.2)
    """
    if store is None:
        check_integer("kind, for the packaged surface,", kind, 0, 0)
        return packaged_surface()
    state, reduction = reduce_checked(Store.open(store))
    kinds = [*cases_by_kind(state.store, reduction).values()] or [[]]
    cases = kinds[check_integer("kind", kind, 0, len(kinds) - 1)]
    return _fit(reduction, _as_grid(reduction, cases))


def quality(reduction: Reduction, cases: list[int]) -> Quality:
    """Fit some cases of one kind, and set the surface's left-out errors beside the formulas'."""
    grid = _as_grid(reduction, cases)
    try:
        fitted = _fit(reduction, grid)
    except InputError as error:
        return Quality(grid.size, {}, str(error))
    point_of = np.zeros(len(reduction.cases), int)
    for point, members in enumerate(reduction.members):
        point_of[members] = point

    errors: dict[str, dict[str, Sizes]] = defaultdict(dict)
    for name in STATISTICS:
        formula, measured = reduction.fits[name], getattr(fitted.measured, name)
        with np.errstate(divide="ignore", invalid="ignore"), threadpool_limits(1, user_api="blas"):
            found = {
                "published": formula.published[point_of[grid]] / measured - 1,
                "refitted": formula.refitted[point_of[grid]] / measured - 1,
                **fitted.left_out_errors(name),
                "noise": fitted.measured.relative_errors(name),
            }
        for key, each in found.items():
            if np.isfinite(each).all():
                errors[key][name] = Sizes(np.mean(each**2).item() ** 0.5, np.abs(each).max().item())
    unused = len(cases) - grid.size
    note = f"{unused:,} more cases have trials, but are not used" if unused else None
    return Quality(grid.size, {key: errors[key] for key in TITLES if key in errors}, note)


def _as_grid(reduction: Reduction, cases: list[int]) -> Array:
    """Arrange cases' indices as (timings, frequencies, pairs of maxima), leaving no holes.

    An unfinished store has some. Then the timing, frequency or pair with the largest share of
    holes is dropped, until none are left.
    """
    if not cases:
        return np.zeros((0, 0, 0), int)
    labels = [
        (case.layout, case.frequency_hz, case[3:])
        for case in map(reduction.cases.__getitem__, cases)
    ]
    places = np.array([_numbered(axis) for axis in zip(*labels, strict=True)])
    grid = np.full(places.max(axis=1) + 1, -1)
    grid[tuple(places)] = cases
    for axis, size in enumerate(grid.shape):
        if size > MAX_NODES:  # at random, since a stride could keep in step with a swept value
            inner = np.random.default_rng(0).choice(size - 2, MAX_NODES - 2, replace=False) + 1
            grid = grid.take([0, *np.sort(inner), size - 1], axis)
    while (holes := grid < 0).any():
        shares = [holes.mean(axis=others) for others in ((1, 2), (0, 2), (0, 1))]
        axis = int(np.argmax([each.max() for each in shares]))
        grid = np.delete(grid, shares[axis].argmax(), axis)
    return grid


def _numbered(labels: tuple[object, ...]) -> list[int]:
    numbers: dict[object, int] = {}
    return [numbers.setdefault(label, len(numbers)) for label in labels]


def _fit(reduction: Reduction, grid: Array) -> Surface:
    if grid.size < MIN_CASES:
        raise InputError(
            f"too few cases for a surface: {grid.size} of one kind, where it needs {MIN_CASES}"
        )
    cases, tallies = reduction.cases, reduction.tallies[grid]
    means, stds = moments(tallies)
    measured = Measured(
        timings=np.transpose([cases[i].layout[:3] for i in grid[:, 0, 0]]),
        frequencies=np.array([[cases[i].frequency_hz for i in grid[0, :, 0]]]),
        maxima=np.transpose([(cases[i].semi_max, cases[i].coh_max) for i in grid[0, 0]]),
        mean=means[..., 0],
        std=stds[..., 0],
        trials=tallies[..., COUNT],
    )
    with stage("Fitting the surface"), threadpool_limits(1, user_api="blas"):
        return Surface(measured)
