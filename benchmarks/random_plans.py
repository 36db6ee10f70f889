"""Draw small plans at random, and run each one's own scripts on SFT files with the real Weave.

Usage: python -m benchmarks.random_plans FOLDER [--plans 20] [--seed 1]

Every draw is reported. The time is that of the whole of search.sh. Use an idle machine.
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


def run(plan: workflow.Plan, sfts: str) -> tuple[float, list[str]]:
    """Return the real time over the promised, and the cells that describe both."""
    run_script(plan.folder, "setup.sh")
    real_s = run_script(plan.folder, "search.sh", SFT_FILES=sfts)
    peak = max(fits.getheader(path)["PEAKMEM"] for path in results(plan))
    ratio, cost = real_s / (3600 * plan.core_hours), plan.cost
    return ratio, [
        f"{','.join(plan.setup.detectors)}, {plan.n_segments} x {plan.t_coh_days:.3g} d",
        f"{plan.setup.spindowns} | {plan.semi_max:.2g}, {plan.coh_max:.2g} | {cost.jobs}",
        f"{3600 * plan.core_hours:.1f} | {real_s:.1f} | {ratio:.2f}",
        f"{peak * 2**20 / cost.memory_bytes:.2f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--plans", type=int, default=20)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    (root := options.folder.resolve()).mkdir(parents=True, exist_ok=True)
    timed = {"time_search": "yes", "sft_timebase": 1800, "sft_noise_sqrtSX": "1,1"}
    run_job(CALIBRATIONS["small-ffts"], root, **timed)
    timing = result_file(CALIBRATIONS["small-ffts"], root, **timed)

    drawn = [
        draw(np.random.default_rng([options.seed, k]), k % 5 > 2) for k in range(options.plans)
    ]
    plans: list[workflow.Plan | str] = []
    optimiser.OTHER_BUDGETS = ()  # which only the page shows
    with Client(threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0") as client:
        for index, each in enumerate(drawn):
            try:
                plans.append(
                    workflow.plan(each | {"timing": timing}, root / str(index), client=client)
                )
            except workflow.InputError as error:
                plans.append(str(error))

    titles = ["Segments", "Spindowns", "Maxima", "Jobs", "Promised s", "Real s", "Ratio", "Memory"]
    print_header(["Draw", "Sky", "Hz", *titles])
    ratios = []
    for index, (each, plan) in enumerate(zip(drawn, plans, strict=True)):
        target = each["target"]
        cells = [
            str(index),
            "all" if target["sky"] == "all" else "one",
            f"{target['band_hz'][0]:g}",
        ]
        if isinstance(plan, str):
            print_row([*cells, f"refused: {plan}"])
            continue
        ratio, more = run(plan, make_sfts(plan, root / f"{index}-sfts", sorted(each["data"])))
        ratios.append(ratio)
        print_row([*cells, *more])
    within = sum(abs(each - 1) <= 0.25 for each in ratios)
    print(f"{len(ratios)} ran, {within} within 25%, from {min(ratios):.2f} to {max(ratios):.2f}.")


if __name__ == "__main__":
    main()
