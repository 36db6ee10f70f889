"""What this package's own runs found in the paper's range.

The files under data/ are written by `benchmarks.export_paper_run` and `benchmarks.export_surface`.
"""

import functools
import json
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from mmcore.arrays import Array
from mmcore.fits.formulas import mean_formula, stack_variables, std_formula
from mmcore.fits.surface import STATISTICS, Measured, Surface

FIT_FILE = Path(__file__).parent / "data" / "paper_fit.json"
SUMMARY_FILE = FIT_FILE.with_name("paper_summary.csv")
SURFACE_FILE = FIT_FILE.with_name("surface.npz")


def refitted_mean(
    t_coh_days: ArrayLike, t_semi_days: ArrayLike, semi_mean: ArrayLike, coh_mean: ArrayLike
) -> Array:
    """Like `mmcore.published_mean`, with the coefficients refitted to this package's own run."""
    variables = stack_variables(
        t_coh_days=t_coh_days, t_semi_days=t_semi_days, semi_mean=semi_mean, coh_mean=coh_mean
    )
    return mean_formula(_coefficients("mean"), variables)


def refitted_std(
    t_coh_days: ArrayLike, t_semi_days: ArrayLike, semi_std: ArrayLike, coh_std: ArrayLike
) -> Array:
    """Like `mmcore.published_std`, with the coefficients refitted to this package's own run."""
    variables = stack_variables(
        t_coh_days=t_coh_days, t_semi_days=t_semi_days, semi_std=semi_std, coh_std=coh_std
    )
    return std_formula(_coefficients("std"), variables)


def paper_summary() -> Array:
    """Return that run's 3456 cases as a structured array, named like a store's `summary`."""
    return np.genfromtxt(SUMMARY_FILE, delimiter=",", names=True, dtype=None)


@functools.cache
def packaged_surface() -> Surface:
    """Return the surface of the built-in campaign `surface`."""
    with np.load(SURFACE_FILE) as file:
        measured = Measured(*(file[name].astype(float) for name in Measured._fields))
        return Surface(measured, {name: file[f"{name}_scales"] for name in (*STATISTICS, "peaks")})


@functools.cache
def _coefficients(name: str) -> Array:
    rows = json.loads(FIT_FILE.read_text(encoding="utf-8"))[name]["coefficients"]
    return np.array([row for letter, row in rows.items() if letter != "N"])
