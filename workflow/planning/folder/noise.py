"""The noise that a plan counts on, over its band and over time. Upper limits need it later."""

from pathlib import Path

import numpy as np

from mmcore.arrays import Array
from workflow.planning.choosing.candidates import mean_asd
from workflow.planning.problem import Problem
from workflow.planning.result import Plan

CURVE_FILE, LEVELS_FILE = "noise.txt", "{}-noise.txt"


def noise_over_band(problem: Problem, plan: Plan) -> tuple[Array, Array]:
    """Return frequencies, and the noise's harmonic mean over the plan's data, or NaN."""
    setup, band_hz = plan.setup, problem.ranges.band_hz
    curves = [problem.curves[name] for name in setup.detectors]
    points = np.concatenate([curve.frequency_hz for curve in curves])
    frequency_hz = np.unique(np.r_[points, band_hz].clip(*band_hz))
    with np.errstate(divide="ignore"):
        asd = mean_asd(setup, np.array([curve.notched_asd_at(frequency_hz) for curve in curves]))
    if setup.asd:  # the segments may hold the quieter part of the run
        asd *= setup.asd / mean_asd(setup, np.array([problem.noise[x] for x in setup.detectors]))
    return frequency_hz, np.where(np.isinf(asd), np.nan, asd)


def write_noise(folder: Path, problem: Problem, plan: Plan) -> None:
    """Write the curve, and each detector's level at each time."""
    if not problem.curves:
        return
    header = "frequency in Hz, and sqrt(S) as a harmonic mean over the planned data"
    np.savetxt(
        folder / CURVE_FILE, np.transpose(noise_over_band(problem, plan)), "%.10g", header=header
    )
    for name, rows in (plan.setup.noise or {}).items():
        np.savetxt(
            folder / LEVELS_FILE.format(name),
            rows,
            ["%.15g", "%.15g", "%.6g"],
            header="start end sqrt(S)",
        )
