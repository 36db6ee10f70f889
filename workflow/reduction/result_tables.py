"""The `summary` and `fits` groups of a store."""

import numpy as np

from mmcore.fits.formulas import STD_SCALE
from mmcore.simulation import tally
from workflow.reduction.reduction import POINT_LABELS, Fit, Reduction
from workflow.store.schema import (
    CASE_LABELS,
    MISMATCH_NAMES,
    Column,
    Table,
    Variable,
    axis_labels,
    case_labels,
    label_names,
)
from workflow.store.store import Store
from workflow.store.zarr_arrays import write_attributes, write_table

_STATISTICS = {"mean": "mean", "std": "standard deviation"}


def write_results(store: Store, reduction: Reduction) -> None:
    """Write both groups, and publish the store. It is summarised if no trial is missing."""
    write_table(store.path / "summary", _summary(reduction))
    write_attributes(
        store.path / "summary", {"coordinates": " ".join(label_names(reduction.cases))}
    )
    table = {
        name: Column(Variable(("point",), *CASE_LABELS[name]), values)
        for name, values in zip(POINT_LABELS, reduction.points.T, strict=True)
    }
    first_cases = np.array([cases[0] for cases in reduction.members], dtype=int)
    table["first_case"] = Column(Variable(("point",), "first of the pooled cases"), first_cases)
    attributes: dict[str, float | str] = {
        "std_scale": STD_SCALE,
        "coordinates": " ".join(POINT_LABELS),
    }
    for name, fit in reduction.fits.items():
        table |= _fit_columns(name, fit)
        attributes[f"{name}_note"] = fit.note or ""
    write_table(store.path / "fits", table)
    write_attributes(store.path / "fits", attributes)
    store.publish(
        summarised=bool(np.all(reduction.tallies[:, tally.COUNT] == store.campaign.trials))
    )


def _summary(reduction: Reduction) -> Table:
    tallies = reduction.tallies
    table = case_labels(reduction.cases)
    table["n_trials"] = Column(
        Variable(("case",), "number of trials summarised"), tallies[:, tally.COUNT].astype(int)
    )
    for (suffix, words), values in zip(_STATISTICS.items(), tally.moments(tallies), strict=True):
        for name, column in zip(tally.QUANTITIES, values.T, strict=True):
            variable = Variable(("case",), f"{words} of the {MISMATCH_NAMES[name]}")
            table[f"{name}_{suffix}"] = Column(variable, column)

    centres = (np.arange(tally.BINS) + 0.5) / tally.BINS
    table["bin"] = Column(Variable(("bin",), "mismatch at the centre of the bin"), centres)
    histograms = np.split(tallies[:, tally.HISTOGRAMS].astype(int), len(tally.HISTOGRAMMED), axis=1)
    for name, counts in zip(tally.HISTOGRAMMED, histograms, strict=True):
        variable = Variable(("case", "bin"), f"number of trials by {MISMATCH_NAMES[name]}")
        table[f"{name}_histogram"] = Column(variable, counts)
    return table


def _fit_columns(name: str, fit: Fit) -> Table:
    subject = f"{_STATISTICS[name]} of the F-statistic mismatch"
    by_point = {
        "measured": (f"pooled {subject}", fit.measured),
        "sigma": ("inverse weight of the point", fit.sigmas[fit.formula.weights]),
        "refitted": (f"refitted {subject}", fit.refitted),
        "published": (f"published fit to the {subject}", fit.published),
        "residual": ("refitted / measured - 1", fit.residuals()),
        "published_residual": ("published / measured - 1", fit.residuals(published=True)),
    }
    table = axis_labels(f"{name}_letter", tuple(fit.formula.letters))
    for key, (long_name, values) in by_point.items():
        table[f"{name}_{key}"] = Column(Variable(("point",), long_name), values)
    variable = Variable(
        (f"{name}_letter", f"{name}_term"), f"refitted coefficients of the {subject}"
    )
    table[f"{name}_coefficients"] = Column(variable, fit.coefficients)
    for key, error in fit.errors().items():
        variable = Variable((), f"{key.replace('_', ' ')} in the {subject}")
        table[f"{name}_{key}"] = Column(variable, np.array(error, dtype=float))
    return table
