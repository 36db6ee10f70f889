"""Fit the numbers of mmcore/fits/resonances.py to scattered cases, and print them.

Usage: python -m benchmarks.resonances    (about ten minutes)

These are not the cases of `benchmarks.surface`. After a change, export the surface again.
"""

import itertools

import numpy as np
from scipy.optimize import least_squares

import workflow
from benchmarks.surface import scattered, simulate
from mmcore.arrays import Array
from mmcore.fits import resonances
from mmcore.fits.surface import VARIABLES, Surface
from workflow.clusters.workers import tune_process

CASES, TRIALS, SEED = 3000, 4096, 77


def as_shape(numbers: Array) -> resonances.Shape:
    rest = iter(numbers.tolist())
    sizes = (np.size(each) for each in resonances.FITTED)
    return resonances.Shape(
        *(tuple(itertools.islice(rest, n)) if n > 1 else next(rest) for n in sizes)
    )


def fit(cases: Array, widths: Array) -> None:
    surface = workflow.surface()
    where = dict(zip(VARIABLES, cases.T, strict=True))

    def errors(numbers: Array) -> Array:
        tried = Surface(surface.measured, surface.scales, as_shape(numbers))
        return np.log(tried.std(**where) / widths)

    found = least_squares(errors, np.hstack(resonances.FITTED), ftol=1e-4)
    print(as_shape(found.x.round(2)))
    print(f"RMS error, with the cases' own noise: {np.mean(found.fun**2) ** 0.5:.2%}")


if __name__ == "__main__":
    tune_process()
    drawn = scattered(CASES, SEED)
    fit(drawn, np.array([simulate(case, TRIALS, SEED)[1] for case in drawn]))
