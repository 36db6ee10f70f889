"""Compare `--bank weave` with the real lalpulsar_Weave, on noise-free injections with gaps.

Usage: python -m benchmarks.weave_gaps [--o3a FOLDER] [--injections N]

The real program's losses come from benchmarks/data. Only --injections runs it.
"""

import argparse
from pathlib import Path

import mmcore
from benchmarks.support.tables import print_header, print_row
from benchmarks.support.weave_records import Mean, Record
from benchmarks.support.weave_setups import WITH_GAPS, Case, o3a
from benchmarks.weave import our_losses
from workflow.clusters.workers import tune_process


def inject(case: Case, record: Record, count: int) -> None:
    from benchmarks.support.real_weave import real_weave
    from benchmarks.support.weave_injections import inject_without_noise

    # Demod is the faster method in a small box. What it loses of rho^2 cancels in the ratio.
    with real_weave(case, Fstat_method="DemodBest") as weave:
        inject_without_noise(weave, record, count)


def compare(case: Case, record: Record) -> list[str]:
    """Return one line of the table."""
    setup, ours, real = case.setup, Mean.of(our_losses(case)), Mean.of(record["loss"])
    unbroken = mmcore.Setup(setup.segments, setup.detectors, setup.ref_time, setup.spindowns)
    return [
        *case.cells,
        f"{our_losses(case, 'paper').mean():.3f}",
        f"{our_losses(case._replace(setup=unbroken)).mean():.3f}",
        f"{ours}",
        f"{real} ({real.count})",
        f"{ours.mean - real.mean:+.3f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--o3a", type=Path, help="the folder of o3a_H1_times.dat, L1's and V1's")
    parser.add_argument("--injections", type=int, help="extend each record to this many")
    options = parser.parse_args()
    tune_process()
    titles = ["`paper`", "`weave`, gaps ignored", "`weave`", "Real Weave (injections)"]
    print_header(["Setup", "Maxima", *titles, "Difference"])
    for name, case in (WITH_GAPS | ({"o3a": o3a(options.o3a)} if options.o3a else {})).items():
        record = Record(f"gaps-{name}", case)
        if options.injections:
            inject(case, record, options.injections)
        print_row(compare(case, record))


if __name__ == "__main__":
    main()
