"""Tables of the fits: their coefficients, their quality and their predictions."""

from collections.abc import Iterator

import numpy as np

from mmcore import Lattice
from mmcore.arrays import Array
from mmcore.fits.fitting import cross_validate, prediction_errors, refit
from workflow.pages.items import NotEnoughDataError, Table
from workflow.reduction.reduction import POINT_LABELS, Fit, Reduction
from workflow.reduction.surface import TITLES, quality
from workflow.report.results import NO_TRIALS, View

MAX_FOLDS = 4
# The paper's Table III, by dimension: mean and width in Z^n, then in A_n*.
PUBLISHED_LATTICES = {
    1: (0.33, 0.3, 0.33, 0.3),
    2: (0.33, 0.21, 0.42, 0.24),
    3: (0.33, 0.17, 0.47, 0.22),
    4: (0.33, 0.15, 0.52, 0.2),
    5: (0.33, 0.13, 0.55, 0.18),
}
_NAMES = {"mean": "mean", "std": "width"}


def lattice_table() -> Table:
    """Return the lattices' mismatch moments, as fractions of the maximum."""
    rows: list[list[str | float]] = []
    for offset, name, shown in (0, "Zn", "Z"), (2, "Ans", "A*"):
        for dimensions, published in PUBLISHED_LATTICES.items():
            lattice, (mean, std) = Lattice(name, dimensions), published[offset : offset + 2]
            rows.append(
                [shown, dimensions, round(lattice.mean, 3), mean, round(lattice.std, 3), std]
            )
    return Table(
        ["lattice", "dimensions", "mean", "published mean", "width", "published width"], rows
    )


def coefficient_table(fit: Fit) -> Table:
    """Return the refitted coefficients, each beside the published one."""
    if fit.note:
        raise NotEnoughDataError(fit.note)
    rows = [
        [letter, source, *values[index].tolist()]
        for index, letter in enumerate(fit.formula.letters)
        for source, values in (("ours", fit.coefficients), ("published", fit.formula.published))
    ]
    terms = [f"n = {n + 1}" for n in range(fit.coefficients.shape[1])]
    return Table(["coefficient", "source", *terms], rows)


def quality_table(reduction: Reduction) -> Table:
    """Return the relative error of each way to predict the pooled points."""
    if not len(reduction.points):
        raise NotEnoughDataError(NO_TRIALS)
    rows: list[list[str | float]] = []
    for name, fit in reduction.fits.items():
        for model, errors in _models(name, fit, reduction.points):
            row = [errors, ""] if isinstance(errors, str) else _percentages(errors)
            rows.append([_NAMES[name], model, *row])
    return Table(["statistic", "prediction", "RMS error (%)", "worst error (%)"], rows)


def surface_table(view: View) -> Table:
    """Return the surface's left-out errors at one kind's cases, beside the formulas' errors."""
    found = quality(view.reduction, list(view.cases()))
    if not found.errors:
        raise NotEnoughDataError(found.note)
    rows: list[list[str | float]] = [
        [shown, TITLES[key], found.n_cases, *(round(100 * size, 2) for size in errors[name])]
        for name, shown in _NAMES.items()
        for key, errors in found.errors.items()
        if name in errors
    ]
    return Table(["statistic", "prediction", "cases", "RMS error (%)", "worst error (%)"], rows)


def point_table(reduction: Reduction) -> Table:
    """Return every pooled point, with the fits' values and the refits' standard errors."""
    if not len(reduction.points):
        raise NotEnoughDataError(NO_TRIALS)
    header, columns = [*POINT_LABELS], [*reduction.points.T]
    for name, fit in reduction.fits.items():
        found = {"simulated": fit.measured, "published": fit.published}
        if not fit.note:
            data = fit.variables, fit.measured, fit.sigmas[fit.formula.weights]
            errors = prediction_errors(fit.formula, fit.coefficients, *data)
            found |= {"refitted": fit.refitted, "refitted_error": errors}
        header += [f"{name}_{key}" for key in found]
        columns += found.values()
    return Table(header, np.transpose(columns).tolist())


def _models(name: str, fit: Fit, points: Array) -> Iterator[tuple[str, Array | str]]:
    """Yield each model's relative errors, or the reason why it has none."""
    formula, variables, measured = fit.formula, fit.variables, fit.sigmas["relative"]
    if name == "mean":
        metric = variables[2] + variables[3]
        yield "plain metric", metric / measured - 1
        saturating = np.sin(np.minimum(np.sqrt(metric), np.pi / 2)) ** 2
        yield "sin²√μ, and 1 beyond its peak", saturating / measured - 1
    yield "published fit", fit.published / measured - 1
    if fit.note:
        yield "refit", fit.note
        return
    for weights in sorted(fit.sigmas, key=lambda each: each != formula.weights):
        title = f"refit, {weights} weights" + " (the paper's)" * (weights == formula.weights)
        data = variables, fit.measured, fit.sigmas[weights]
        coefficients = fit.coefficients if weights == formula.weights else refit(formula, *data)
        yield title, formula.evaluate(coefficients, variables) / measured - 1
        if name == "std" and weights != formula.weights:
            continue
        for left_out, values in ("mismatch values", points[:, 2:]), ("T_coh", points[:, :1]):
            folds = _folds(values)
            if all((~fold).sum() >= formula.min_points for fold in folds):
                yield f"{title}, {left_out} left out", cross_validate(formula, *data, folds)
            else:
                yield f"{title}, {left_out} left out", "too few points would be left"


def _folds(values: Array) -> list[Array]:
    """Deal the distinct values out in turn. A fold is every point that has one of its values."""
    distinct = np.unique(values)
    hands = [distinct[start::MAX_FOLDS] for start in range(min(MAX_FOLDS, len(distinct)))]
    return [np.isin(values, hand).sum(axis=1) > 0 for hand in hands]


def _percentages(errors: Array) -> list[str | float]:
    return [
        round(100 * float(each), 2) for each in (np.mean(errors**2) ** 0.5, np.abs(errors).max())
    ]
