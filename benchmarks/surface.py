"""Hold the packaged surface and the formulas against fresh cases, scattered through their range.

Usage: python -m benchmarks.surface [--simulate]

The cases' results are kept in data/surface-cases.csv, which no fit reads. `--simulate` computes
them again, in about four minutes.
"""

import sys
import time
from pathlib import Path

import numpy as np

import mmcore
import workflow
from benchmarks.support.tables import print_header, print_row
from mmcore.arrays import Array
from workflow.clusters.workers import tune_process

CASES, TRIALS, SEED = 300, 16_384, 2026
CASES_FILE = Path(__file__).parent / "data" / "surface-cases.csv"
LABELS = ("t_coh_days", "t_semi_days", "duty_cycle", "frequency_hz", "semi_max", "coh_max")


def scattered(count: int, seed: int = SEED) -> Array:
    """Draw (count, LABELS), evenly in the logarithms, but not in the empty corner of Table I."""
    low, high = np.log([[1, 120, 0.5, 100, 0.1, 0.1], [7, 360, 1, 1000, 75.3, 75.3]])
    cases = np.exp(np.random.default_rng(seed).uniform(low, high, (3 * count, len(LABELS))))
    maxima = cases[:, 4:]
    largest_product = np.where(maxima.min(axis=1) > 0.9, 2.5 * 2.5, 46.5 * 0.9)
    return cases[maxima.prod(axis=1) <= largest_product][:count].round(4)


def simulate(case: Array, trials: int = TRIALS, seed: int = SEED) -> list[float]:
    """Return a case's mean and width, and their standard errors."""
    search = dict(zip(LABELS[3:], case[3:], strict=True))
    found = mmcore.simulate(mmcore.paper_setup(*case[:3]), **search, trials=trials, seed=seed)
    values = found.mu_fstat.astype(float)
    std, squares = values.std(ddof=1), (values - values.mean()) ** 2
    return [values.mean(), std, std / trials**0.5, squares.std() / (2 * std * trials**0.5)]


def compare(cases: Array) -> None:
    fitted, lattice = workflow.surface(), mmcore.Lattice("Ans", 4)
    where = {name: cases[name] for name in LABELS}
    four = {name: where[name] for name in LABELS[:2] + LABELS[4:]}
    times, maxima = [where[name] for name in LABELS[:2]], np.array([where[n] for n in LABELS[4:]])
    means, stds = (*times, *maxima * lattice.mean), (*times, *maxima * lattice.std)
    predictions = {
        "The published formulas": (mmcore.published_mean(*means), mmcore.published_std(*stds)),
        "Our refit": (workflow.refitted_mean(*means), workflow.refitted_std(*stds)),
        "The surface": (fitted.mean(**where), fitted.std(**where)),
        "The surface, without frequency and duty cycle": (fitted.mean(**four), fitted.std(**four)),
        "The cases' own standard errors": [cases[s] + cases[f"{s}_error"] for s in ("mean", "std")],
    }
    print_header([f"RMS (worst) of {len(cases)} cases", "Mean", "Width"])
    for title, values in predictions.items():
        errors = np.abs(np.divide(values, [cases["mean"], cases["std"]]) - 1)
        print_row([title, *(f"{np.mean(e**2) ** 0.5:.2%} ({e.max():.1%})" for e in errors)])
    errors = fitted.std(**where) / cases["std"] - 1
    for title, chosen in ("up to", where["coh_max"] <= 3), ("above", where["coh_max"] > 3):
        rms = np.mean(errors[chosen] ** 2) ** 0.5
        print(f"\nThe width in the {chosen.sum()} cases of coh_max {title} 3: {rms:.2%}", end="")


def time_a_million() -> None:
    fitted, where = workflow.surface(), dict(zip(LABELS, scattered(10**6).T, strict=True))
    print()
    for title, function in ("means", fitted.mean), ("widths", fitted.std):
        began = time.process_time()
        count = function(**where).size
        print(f"{count:,} {title} take {time.process_time() - began:.1f} s of CPU time.")


def main(*options: str) -> None:
    if options not in [(), ("--simulate",)]:
        sys.exit(__doc__)
    tune_process()
    if options:
        table = [[*case, *simulate(case)] for case in scattered(CASES)]
        header = ",".join([*LABELS, "mean", "std", "mean_error", "std_error"])
        np.savetxt(CASES_FILE, table, "%.7g", ",", header=header, comments="")
    compare(np.genfromtxt(CASES_FILE, delimiter=",", names=True))
    time_a_million()


if __name__ == "__main__":
    main(*sys.argv[1:])
