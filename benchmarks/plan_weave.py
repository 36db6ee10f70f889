"""Run a small plan's own scripts with the real lalpulsar_Weave: its cost, and its efficiency.

Usage: python -m benchmarks.plan_weave PLAN.toml FOLDER [--rounds 6] [--signals 40] [OPTION ...]

Each round searches new Gaussian noise with signals at the planned depth, spread over the band. A
signal is found if a template near it passes the planned threshold.
"""

import argparse
import math
import shutil
import sys
from pathlib import Path

import numpy as np
from astropy.io import fits

import workflow
from benchmarks.support.plan_scripts import results, run_script
from benchmarks.support.real_weave import write_noise_sfts
from mmcore.arrays import Array
from mmcore.costs.ranges import SPINDOWN_NAMES

NEAR = 0.25  # of the spacing of the signals in frequency
LOADED_HZ = 0.3  # of noise on each side of the band


def noise_files(plan: workflow.Plan, random: np.random.Generator) -> str:
    """Write SFTs at the plan's times, with a PSD of one, and return their pattern."""
    low, high = plan.ranges["band_hz"]
    for name in plan.setup.detectors:
        times = np.loadtxt(plan.folder / f"{name}-timestamps.txt", ndmin=2)[:, 0].astype(int)
        band = low - LOADED_HZ, high + LOADED_HZ
        write_noise_sfts(plan.folder / f"{name}.sft", name, times, band, 1.0, random)
    return str(plan.folder / "*.sft")


def write_signals(plan: workflow.Plan, count: int, random: np.random.Generator) -> Array:
    """Write signals for --injections, and return their frequencies. cos(iota) is stratified."""
    low, high = plan.ranges["band_hz"]
    values = {
        "Freq": low + (high - low) * (np.arange(count) + random.uniform(0.4, 0.6, count)) / count,
        "cosi": 2 * (random.permutation(count) + random.random(count)) / count - 1,
        "psi": random.uniform(0, np.pi, count),
        "phi0": random.uniform(0, 2 * np.pi, count),
        "Alpha": plan.sky[0] if plan.sky else random.uniform(0, 2 * np.pi, count),
        "Delta": plan.sky[1] if plan.sky else np.arcsin(random.uniform(-1, 1, count)),
        "refTime": plan.setup.ref_time,
        "h0": 1 / plan.depth,
    }
    values |= {
        k: random.uniform(*plan.ranges[k], count) for k in SPINDOWN_NAMES if k in plan.ranges
    }
    rows = np.column_stack(np.broadcast_arrays(*values.values())).tolist()
    with (plan.folder / "signals.ini").open("w") as file:
        for index, row in enumerate(rows):
            print(f"[S{index}]", *map("{}={!r}".format, values, row), sep="\n", file=file)
    return np.asarray(values["Freq"])


def check_cost(plan: workflow.Plan, random: np.random.Generator) -> None:
    run_script(plan.folder, "setup.sh")
    whole_s = run_script(plan.folder, "search.sh", SFT_FILES=noise_files(plan, random))
    headers = [fits.getheader(path) for path in results(plan)]
    passed = sum(len(passing(path, plan.threshold)) for path in results(plan))
    for name, promised, real in [
        (
            "CPU seconds of the search",
            3600 * plan.cost.core_hours,
            sum(x["CPU TOTAL"] for x in headers),
        ),
        ("The same, with start-up", 3600 * plan.core_hours, whole_s),
        ("Peak MiB", plan.cost.memory_bytes / 2**20, max(x["PEAKMEM"] for x in headers)),
        ("Semicoherent templates", plan.cost.semi_templates, sum(x["NSEMITPL"] for x in headers)),
        ("Coherent templates", plan.cost.coh_templates, sum(x["NCOHTPL"] for x in headers)),
        ("False alarms", plan.false_alarm * plan.cost.semi_templates, passed),
    ]:
        print(f"| {name} | {promised:.3g} | {real:.3g} |", flush=True)


def passing(path: Path, threshold: float) -> Array:
    """Return the frequencies of the templates above a threshold."""
    toplist = fits.getdata(path, "mean2F_toplist")
    if toplist["mean2F"].min() > threshold:
        sys.exit(f"the toplist of {path} is full")
    return toplist["freq"][toplist["mean2F"] > threshold]


def check_efficiency(
    plan: workflow.Plan, rounds: int, count: int, toplist: int, random: np.random.Generator
) -> None:
    found, spacing_hz = [], np.ptp(plan.ranges["band_hz"]) / count
    levels = ",".join("1" * len(plan.setup.detectors))
    for _ in range(rounds):
        frequencies = write_signals(plan, count, random)
        # The signals are so many that they would raise an estimate of the noise.
        options = f"--Fstat-assume-sqrtSX={levels}", f"--toplist-limit={toplist}"
        signals, sfts = f"--injections={plan.folder / 'signals.ini'}", noise_files(plan, random)
        shutil.rmtree(plan.folder / "results")
        run_script(plan.folder, "search.sh", signals, *options, SFT_FILES=sfts)
        passed = np.concatenate([passing(path, plan.threshold) for path in results(plan)])
        found += [(abs(passed - each) < NEAR * spacing_hz).any() for each in frequencies]
        share = np.mean(found)
        error = math.sqrt(share * (1 - share) / len(found))
        print(
            f"| Found, of {len(found)} | {plan.confidence:g} | {share:.3f} ± {error:.3f} |",
            flush=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("plan", help="without noise curves, and with a budget of some seconds")
    parser.add_argument("folder", type=Path)
    parser.add_argument("--rounds", type=int, default=6)
    parser.add_argument("--signals", type=int, default=40, help="in each round")
    parser.add_argument("--toplist", type=int, default=50_000, help="a longer one is slow")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    random = np.random.default_rng(options.seed)
    plan = workflow.plan(options.plan, options.folder.resolve())
    print("| | Promised | Real |")
    check_cost(plan, random)
    check_efficiency(plan, options.rounds, options.signals, options.toplist, random)


if __name__ == "__main__":
    main()
