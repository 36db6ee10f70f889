"""Count the distinct peaks that the real Weave finds in Gaussian noise, beside a plan's `outliers`.

Usage: python -m benchmarks.outliers FOLDER

This needs the `lalsuite` extra, and a few minutes.
"""

import argparse
from pathlib import Path

import numpy as np
from astropy.io import fits

import mmcore
import workflow
from benchmarks.support.plan_scripts import results, run_script
from benchmarks.support.real_weave import write_noise_sfts
from benchmarks.support.tables import print_header, print_row
from mmcore.detection.peaks import loudest_of_peaks

START, DAYS, OUTLIERS = 1238166018, 16, 400
# The same budget buys fine banks for the narrow range, and coarse ones for the wide.
F1DOTS = {"fine": -1e-9, "coarse": -4e-8}
KEYS = {"budget_core_hours": 0.01, "t_coh_days": [1.9, 2.1], "outliers": OUTLIERS}


def count(plan: workflow.Plan) -> tuple[int, int]:
    """Return how many templates pass the threshold, and in how many peaks."""
    lists = [fits.getdata(path, "mean2F_toplist") for path in results(plan)]
    assert all(rows["mean2F"].min() < plan.threshold for rows in lists), "a toplist is full"
    rows = np.concatenate([rows[rows["mean2F"] > plan.threshold] for rows in lists])
    points = np.column_stack([rows[name] for name in ("alpha", "delta", "freq", "f1dot")])
    metric = mmcore.supersky_metrics(plan.setup, plan.frequency_hz).semi
    whitened = metric.to_supersky(points.astype(float)) @ metric.whitening.T
    return len(rows), len(loudest_of_peaks(whitened, rows["mean2F"].astype(float))[0])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    folder.mkdir(parents=True, exist_ok=True)
    random, times = np.random.default_rng(1), START + 1800 * np.arange(48 * DAYS)
    for name in "H1", "L1":
        write_noise_sfts(folder / f"{name}.sft", name, times, (99.7, 100.8), 1e-23, random)
    print_header(["Bank", "Segments", "Maxima", "Asked", "Templates over", "Peaks", "Difference"])
    for name, f1dot in F1DOTS.items():
        target = {"sky": [6.12, 1.03], "band_hz": [100, 100.5], "f1dot": [f1dot, 0]}
        keys = KEYS | {"sft_files": str(folder / "*.sft"), "target": target}
        plan = workflow.plan(keys, folder / name)
        for script in "setup.sh", "search.sh":
            run_script(plan.folder, script)
        templates, peaks = count(plan)
        cells = name, plan.n_segments, f"{plan.semi_max:g}, {plan.coh_max:g}", OUTLIERS
        print_row([*map(str, (*cells, templates, peaks)), f"{peaks / OUTLIERS - 1:+.0%}"])


if __name__ == "__main__":
    main()
