"""Draw small plans at random, and run each one's own scripts on SFT files with the real Weave.

Usage: python -m benchmarks.random_plans FOLDER [--plans 20] [--seed 1]

Every draw is reported. The time is that of the whole of search.sh. Use an idle machine. A virtual
one's speed drifts, so the timing and each search are run three times, and the fastest counts.
"""

import argparse
import subprocess
from pathlib import Path

import numpy as np
from astropy.io import fits
from distributed import Client

import workflow
from benchmarks.support.cost_cases import CALIBRATIONS
from benchmarks.support.cost_runs import result_file, run_job
from benchmarks.support.plan_scripts import results, run_script, with_lalsuite
from benchmarks.support.tables import print_header, print_row
from mmcore.constants import DAY_S
from workflow.planning.choosing import optimiser

START = 1238166018
PASSES = 3


def draw(random: np.random.Generator, all_sky: bool) -> dict:
    """Return a plan of some seconds, in data with gaps."""

    def between(low: float, high: float) -> float:
        return float(f"{np.exp(random.uniform(np.log(low), np.log(high))):.3g}")

    days, data = between(3, 12 if all_sky else 40), {}
    for name in random.choice(["H1", "L1", "V1"], random.choice([1, 2, 2, 3]), replace=False):
        edges = np.cumsum(random.exponential([0.6, 0.15], (200, 2))).reshape(-1, 2)
        stretches = np.c_[np.r_[0, edges[:-1, 1]], edges[:, 0]].clip(0, days)
        data[str(name)] = (START + DAY_S * stretches[np.diff(stretches)[:, 0] > 0.01]).round()
    low_hz = between(20, 80 if all_sky else 1000)
    width_hz = between(0.01, 0.1) if all_sky else between(0.03, 1)
    target = {"sky": "all", "band_hz": [low_hz, low_hz + width_hz]}
    if not all_sky:
        target["sky"] = [random.uniform(0, 2 * np.pi), np.arcsin(random.uniform(-1, 1))]
    if all_sky or random.random() < 0.5:
        target["f1dot"] = [-between(1e-10, 2e-9 if all_sky else 3e-8), 0]
    else:
        target["age_years"] = between(300, 30_000)
    plan = {"budget_core_hours": between(4, 24) / 3600, "data": data, "target": target}
    return plan | ({"memory_gb": between(0.06, 0.3)} if random.random() < 0.4 else {})


def make_sfts(plan: workflow.Plan, folder: Path, detectors: list[str]) -> str:
    """Make the plan's SFTs, and some of each detector that it left out. Return their pattern."""
    stamps = [
        name if name in plan.setup.detectors else plan.setup.detectors[0] for name in detectors
    ]
    low, high = plan.ranges["band_hz"] + plan.cost.margin_hz * np.array([-1, 1])
    options = {
        "IFOs": ",".join(detectors),
        "sqrtSX": ",".join(["1e-23"] * len(detectors)),
        "timestampsFiles": ",".join(f"{name}-timestamps.txt" for name in stamps),
        "fmin": low,
        "Band": high - low,
        "outSingleSFT": "yes",
        "outSFTdir": folder,
    }
    folder.mkdir()
    command = ["lalpulsar_Makefakedata_v5", *(f"--{key}={x}" for key, x in options.items())]
    subprocess.run(command, cwd=plan.folder, env=with_lalsuite(), check=True)
    return str(folder / "*.sft")


def search_seconds(plan: workflow.Plan, sfts: str) -> float:
    for path in results(plan):
        path.unlink(missing_ok=True)
    return run_script(plan.folder, "search.sh", SFT_FILES=sfts)


def calibration(root: Path) -> Path:
    """Return the result of the fastest run of a search that is not among the draws."""
    case = CALIBRATIONS["small-ffts"]
    timed = {"time_search": "yes", "sft_timebase": 1800, "sft_noise_sqrtSX": "1,1"}
    runs = [timed | {"rand_seed": seed} for seed in range(PASSES)]
    fastest = min(runs, key=lambda options: run_job(case, root, **options)["CPU TOTAL"])
    return result_file(case, root, **fastest)


def cells_of(plan: workflow.Plan, real_s: np.ndarray) -> list[str]:
    peak = max(fits.getheader(path)["PEAKMEM"] for path in results(plan))
    promised_s = 3600 * plan.core_hours
    return [
        f"{'all' if plan.sky is None else 'one'} | {plan.ranges['band_hz'][0]:g}",
        f"{','.join(plan.setup.detectors)}, {plan.n_segments} x {plan.t_coh_days:.3g} d",
        f"{plan.cost.jobs} | {promised_s:.1f} | {', '.join(f'{x:.1f}' for x in real_s)}",
        f"{real_s.min() / promised_s:.2f} | {peak * 2**20 / plan.cost.memory_bytes:.2f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--plans", type=int, default=20)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    (root := options.folder.resolve()).mkdir(parents=True, exist_ok=True)
    timing = calibration(root)
    drawn = [
        draw(np.random.default_rng([options.seed, k]), k % 5 > 2) for k in range(options.plans)
    ]
    plans: dict[int, workflow.Plan] = {}
    optimiser.OTHER_BUDGETS = ()  # which only the page shows
    with Client(threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0") as client:
        for k, each in enumerate(drawn):
            try:
                plans[k] = workflow.plan(each | {"timing": timing}, root / str(k), client=client)
            except workflow.InputError as error:
                print(f"Draw {k} was refused: {error}")
    sfts = {k: make_sfts(plans[k], root / f"{k}-sfts", sorted(drawn[k]["data"])) for k in plans}
    for plan in plans.values():
        run_script(plan.folder, "setup.sh")
    real_s = np.array([[search_seconds(plans[k], sfts[k]) for k in plans] for _ in range(PASSES)])

    titles = ["Segments", "Jobs", "Promised s", "Real s", "Time", "Memory"]
    print_header(["Draw", "Sky", "Hz", *titles])
    for (k, plan), own in zip(plans.items(), real_s.T, strict=True):
        print_row([str(k), *cells_of(plan, own)])
    ratios = real_s / [3600 * plan.core_hours for plan in plans.values()]
    for title, own in ("The fastest", ratios.min(axis=0)), *enumerate(ratios, 1):
        within = np.sum(abs(own - 1) <= 0.25)
        print(f"{title}: {within} of {len(own)} within 25%, from {min(own):.2f} to {max(own):.2f}.")


if __name__ == "__main__":
    main()
