"""From the tallies of blocks to per-case summaries, pooled points and fits."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from mmcore.arrays import Array
from mmcore.fits.fitting import FORMULAS, Formula, refit
from mmcore.simulation.tally import COUNT, pool
from workflow.campaigns.cases import Case
from workflow.campaigns.chunks import Chunk
from workflow.errors import RunError
from workflow.inputs.search.labels import Kind
from workflow.progress import stage
from workflow.store.chunk_io import ChunkIO
from workflow.store.schema import TALLY
from workflow.store.store import Store
from workflow.store.survey import Survey, survey

POINT_LABELS = ("t_coh_days", "t_semi_days", "semi_max", "coh_max")
MIN_SIGMA = 1e-9  # keeps a weight finite if every trial has the same mismatch


@dataclass(frozen=True, eq=False)
class Fit:
    """One formula against the pooled points. Without a refit, what depends on one is NaN."""

    formula: Formula
    variables: Array  # (4, points)
    measured: Array  # (points,)
    sigmas: dict[str, Array]  # inverse weights (points,), by "scatter" and "relative"
    published: Array  # (points,)
    refitted: Array  # (points,)
    coefficients: Array
    note: str | None  # why there is no refit

    def residuals(self, *, published: bool = False) -> Array:
        """Return each point's relative error."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return (self.published if published else self.refitted) / self.measured - 1

    def errors(self) -> dict[str, float | None]:
        """Return the RMS and the worst relative error, of the refit and of the published fit."""
        errors: dict[str, float | None] = {}
        for prefix in "", "published_":
            sizes = np.abs(self.residuals(published=bool(prefix)))
            known = len(sizes) and np.isfinite(sizes).all()
            errors[f"{prefix}rms_relative_error"] = (
                np.mean(sizes**2).item() ** 0.5 if known else None
            )
            errors[f"{prefix}worst_relative_error"] = sizes.max().item() if known else None
        return errors


@dataclass(frozen=True, eq=False)
class Reduction:
    """All that follows from a campaign's tallies."""

    cases: list[Case]
    tallies: Array  # (cases, TALLY_SIZE)
    members: list[list[int]]  # the cases that each point pools
    points: Array  # (points, POINT_LABELS)
    fits: dict[str, Fit]

    def pooled(self, wanted: Callable[[Case], bool]) -> Array:
        """Return the sum of the tallies of the cases that pass a test."""
        return self.tallies[list(map(wanted, self.cases))].sum(axis=0)


def merge_row(root: Path, chunks: list[Chunk]) -> Array:
    """Add up one row's tallies, (cases, TALLY_SIZE), always in the order of their trials."""
    io = ChunkIO(root)
    total = io.read_records(chunks[0])[:, TALLY]
    for chunk in chunks[1:]:
        total += io.read_records(chunk)[:, TALLY]
    return total


def reduce_cases(cases: list[Case], rows: list[Array]) -> Reduction:
    """Pool the cases over duty cycle and frequency, and fit both formulas."""
    tallies = np.concatenate(rows)
    groups = defaultdict(list)
    for index in np.flatnonzero(tallies[:, COUNT] > 1).tolist():
        layout, kind, _, *maxima = cases[index]
        groups[(*layout[:2], *maxima), layout.segment_list, kind].append(index)
    members = list(groups.values())
    points = np.reshape([key[0] for key in groups], (-1, len(POINT_LABELS)))
    pooled = [pool(tallies[indices]) for indices in members]

    fits = {}
    for name, formula in FORMULAS.items():
        # The formulas take a bank's own mean or width, in place of its maximum mismatch.
        ratios = np.array([getattr(kind.tiling_lattice, name) for *_, kind in groups])
        variables = np.vstack([points.T[:2], points.T[2:] * ratios])
        measured, scatter = np.reshape([point[name] for point in pooled], (-1, 2)).T
        # The paper minimises the relative error, with each point weighted by its scatter.
        relative = measured.clip(MIN_SIGMA)
        sigmas = {"scatter": relative * scatter.clip(MIN_SIGMA), "relative": relative}
        fits[name] = _fit(formula, variables, measured, sigmas)
    return Reduction(cases, tallies, members, points, fits)


def reduce_store(store: Store) -> Reduction:
    """Reduce whatever a store holds, in this process."""
    rows = [merge_row(store.path, chunks) for chunks in store.rows()]
    return reduce_cases(store.campaign.grid.cases, rows)


def reduce_survey(state: Survey) -> Reduction:
    """Reduce what a survey has read."""
    with stage("Fitting"):
        return reduce_cases(state.store.campaign.grid.cases, [state.tallies])


def reduce_checked(store: Store) -> tuple[Survey, Reduction]:
    """Survey and reduce a store for a reader, who must not be given numbers from damaged files."""
    state = survey(store, verify=False)
    for name, fault in state.damage.items():
        raise RunError(
            f"{store.path / name} is damaged ({fault}); `mismatch run` computes it again"
        )
    return state, reduce_survey(state)


def cases_by_kind(store: Store, reduction: Reduction) -> dict[Kind, list[int]]:
    """Return the cases that have two trials or more, by their kind of search."""
    swept = len(store.campaign.grid.ref_time) > 1  # if not, a reference time goes with its segments
    kinds = defaultdict(list)
    for index in np.flatnonzero(reduction.tallies[:, COUNT] > 1).tolist():
        own = reduction.cases[index].kind
        kinds[own if swept else own._replace(ref_time=0)].append(index)
    return dict(kinds)


def _fit(formula: Formula, variables: Array, measured: Array, sigmas: dict[str, Array]) -> Fit:
    coefficients, note = np.full_like(formula.published, np.nan), None
    if len(measured) >= formula.min_points:
        with threadpool_limits(1, user_api="blas"):  # more threads only slow such small matrices
            coefficients = refit(formula, variables, measured, sigmas[formula.weights])
    else:
        note = f"too few points for a fit: {len(measured)}, where it needs {formula.min_points}"
    published, refitted = (
        formula.evaluate(c, variables) for c in (formula.published, coefficients)
    )
    return Fit(formula, variables, measured, sigmas, published, refitted, coefficients, note)
