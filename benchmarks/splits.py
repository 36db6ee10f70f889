"""Compare a shared plan with every split on a grid, each of whose bands is planned by itself.

Usage: python -m benchmarks.splits FOLDER [--all-sky] [--no-grid]

The band is cut at any of its quarters in log frequency, and the budget into quarters.
"""

import argparse
import functools
import itertools
import math
from pathlib import Path

import numpy as np

import workflow
from benchmarks.support.tables import print_header, print_row
from workflow.clusters.workers import tune_process
from workflow.planning.choosing.candidates import evaluate
from workflow.planning.choosing.optimiser import Optimiser
from workflow.planning.plan_file import load_plan

QUARTERS = 4
DIRECTED = {"sky": [6.12, 1.03], "band_hz": [30, 480], "age_years": 3000}
ALL_SKY = {"sky": "all", "band_hz": [20, 80], "f1dot": [-1e-9, 0]}
DATA = {"t_semi_days": 20, "detectors": ["H1"]}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--all-sky", action="store_true")
    parser.add_argument("--no-grid", action="store_true")
    options = parser.parse_args()
    keys = {"budget_core_hours": 100 if options.all_sky else 1, "data": DATA}
    keys["targets"] = [ALL_SKY if options.all_sky else DIRECTED]
    plan, (target,) = workflow.plan(keys, options.folder), load_plan(keys).targets
    bands = np.array([each.plan.ranges["band_hz"] for each in plan.parts])
    log_depths = np.log([each.plan.depth for each in plan.parts])
    ours = math.exp(np.average(log_depths, weights=np.diff(np.log(bands)).ravel()))
    print_header(["Split (Hz)", "Shares", "Depth", "Over the plan's"])

    def show(edges_hz: list[float], shares: list[float], depth: float) -> None:
        cells = [", ".join(f"{x:.3g}" for x in own) for own in (edges_hz, shares)]
        print_row([*cells, f"{depth:.2f}", f"{depth / ours - 1:+.1%}"])

    shares = [each.plan.budget_core_hours / plan.budget_core_hours for each in plan.parts]
    show(np.unique(bands).tolist(), shares, ours)
    edges = np.geomspace(*target.problem.ranges.band_hz, QUARTERS + 1).tolist()
    tune_process()

    @functools.cache
    def log_depth(first: int, last: int, quarters: int) -> float:
        problem = target.part((edges[first], edges[last]), quarters / QUARTERS)
        chooser = Optimiser(problem, lambda _, trials: [evaluate(problem, x) for x in trials])
        return math.log(chooser.run().winner.depth) * (last - first) / QUARTERS

    for count in () if options.no_grid else range(QUARTERS):
        cuts = [[0, *x, QUARTERS] for x in itertools.combinations(range(1, QUARTERS), count)]
        for places, sums in itertools.product(cuts, cuts):
            quarters = np.diff(sums).tolist()
            depth = math.exp(sum(map(log_depth, places, places[1:], quarters)))
            show([edges[x] for x in places], [x / QUARTERS for x in quarters], depth)


if __name__ == "__main__":
    main()
