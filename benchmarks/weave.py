"""Compare `--bank weave` with the real lalpulsar_Weave, on noise-free injections without gaps.

Usage: python -m benchmarks.weave [--speed] [--injections N] [--turned] [ROW ...]

The real program's losses come from benchmarks/data. Only --speed and --injections run it.
"""

import argparse
import time
from unittest import mock

import numpy as np
from scipy.stats import special_ortho_group

import mmcore
from benchmarks.support.tables import print_header, print_row
from benchmarks.support.weave_records import DATA, Mean, Record
from benchmarks.support.weave_setups import WITHOUT_GAPS, Case
from mmcore.arrays import Array
from mmcore.kernel.fstat import Kernel
from mmcore.observation.geometry import Geometry
from mmcore.simulation import loudest, search
from mmcore.simulation.trials import run_trials
from workflow.clusters.workers import tune_process

OUR_TRIALS = 2048


def our_losses(case: Case, bank: str = "weave", trials: int = OUR_TRIALS) -> Array:
    return mmcore.simulate(case.setup, bank=bank, trials=trials, seed=1, **case.options).mu_fstat


def real_loss(row: int) -> Mean:
    """Return the real program's mean loss, from its full record if there is one."""
    record = Record(f"loss-{row}", WITHOUT_GAPS[row])
    if len(record):
        return Mean.of(record["loss"])
    mean, error, count = np.loadtxt(DATA / "loss-summary.csv", delimiter=",", skiprows=3)[row]
    return Mean(mean, error, int(count))


def turned(case: Case) -> Mean:
    """Return how our mean changes when the lattice has another, random orientation.

    A turned lattice has no columns in frequency, so both are searched in shells.
    """
    real = search.search_lattice

    def losses() -> Array:
        own = search.Search(
            Geometry(case.setup), case.frequency_hz, sky=case.sky, bank="weave", by_shells=True
        )
        maxima = case.semi_max, case.coh_max
        return run_trials(own, Kernel(own.geometry), *maxima, 1, range(OUR_TRIALS)).mu_fstat

    def random_lattice(name: str, spindowns: int, *, directed: bool) -> mmcore.Lattice:
        lattice = real(name, spindowns, directed=directed)
        rotation = special_ortho_group.rvs(lattice.dimensions, random_state=1)
        lattice.generator = rotation @ lattice.generator
        return lattice

    usual = losses()
    with mock.patch.object(search, "search_lattice", random_lattice):
        return Mean.of(losses() - usual)


def inject(row: int, count: int) -> None:
    from benchmarks.support.real_weave import real_weave
    from benchmarks.support.weave_injections import inject_without_noise

    with real_weave(WITHOUT_GAPS[row]) as weave:
        inject_without_noise(weave, Record(f"loss-{row}", WITHOUT_GAPS[row]), count)


def compare(row: int, *, speed: bool) -> list[str]:
    """Return one line of the table."""
    case, real = WITHOUT_GAPS[row], real_loss(row)
    began = time.process_time()
    ours = our_losses(case)
    our_seconds = (time.process_time() - began) / len(ours)

    def change(**effort: float) -> str:
        with mock.patch.object(loudest, "EFFORT", loudest.EFFORT._replace(**effort)):
            return f"{np.mean(our_losses(case, trials=512) - ours[:512]):+.4f}"

    cells = [
        *case.cells,
        f"{our_losses(case, 'paper').mean():.3f}",
        f"{Mean.of(ours)}",
        f"{real} ({real.count})",
        change(vectors=8192, first_columns=64, most_columns=1024),
    ]
    if speed:
        from benchmarks.support.weave_injections import injection_seconds

        cells.append(f"{injection_seconds(case) / our_seconds:,.0f}")
    return cells


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", type=int, nargs="*", metavar="ROW")
    parser.add_argument("--speed", action="store_true", help="also time the real program")
    parser.add_argument("--injections", type=int, help="extend each row's record to this many")
    parser.add_argument("--turned", action="store_true", help="only test the lattice's orientation")
    options = parser.parse_args()
    rows = options.rows or range(len(WITHOUT_GAPS))
    tune_process()
    if options.turned:
        print(*(turned(WITHOUT_GAPS[row]) for row in rows), sep="\n")
        return
    titles = ["Setup", "Maxima", "`paper`", "`weave`", "Real Weave (injections)"]
    print_header([*titles, "Wider", *["Speed-up"] * options.speed])
    for row in rows:
        if options.injections:
            inject(row, options.injections)
        print_row(compare(row, speed=options.speed))


if __name__ == "__main__":
    main()
