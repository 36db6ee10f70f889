"""Compare `mismatch depth` with the real lalpulsar_Weave, on injections in Gaussian noise.

Usage: python -m benchmarks.weave_depth [--speed] [--injections N] [SETUP ...]

The real program's results come from benchmarks/data. Only --speed and --injections run it.
"""

import argparse
import time

import workflow
from benchmarks.support.injected_depth import FALSE_ALARM, injected_depth, threshold
from benchmarks.support.tables import print_header, print_row
from benchmarks.support.weave_records import Record
from benchmarks.support.weave_setups import IN_NOISE, Case
from workflow.clusters.workers import tune_process


def inject(case: Case, record: Record, count: int) -> None:
    from benchmarks.support.real_weave import real_weave
    from benchmarks.support.weave_injections import inject_in_noise

    with real_weave(case) as weave:
        inject_in_noise(weave, record, count, threshold(len(case.setup.segments)))


def compare(case: Case, record: Record, *, speed: bool) -> list[str]:
    """Return one line of the table."""
    real = injected_depth(record, threshold(len(case.setup.segments)))
    nearest = workflow.depth(case.setup, false_alarm=FALSE_ALARM, bank="paper", **case.options)
    began = time.process_time()
    ours = workflow.depth(case.setup, false_alarm=FALSE_ALARM, **case.options)
    our_seconds = time.process_time() - began
    cells = [
        *case.cells,
        f"{real.depth:.2f} ± {real.error:.2f} ({len(record)})",
        f"{ours.depth:.2f} ± {ours.depth_error:.2f}",
        f"{ours.depth / real.depth - 1:+.1%}",
        f"{nearest.depth:.2f} ({nearest.depth / real.depth - 1:+.0%})",
    ]
    if speed:  # of isotropic injections at one depth, as many as reach our standard error
        from benchmarks.support.weave_injections import injection_seconds

        count = real.plain_injections * (0.01 * ours.depth / ours.depth_error) ** 2
        seconds = count * injection_seconds(case, real.depth)
        cells += [f"{our_seconds:.2f} s", f"{seconds:,.0f} s", f"{seconds / our_seconds:,.0f}"]
    return cells


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="SETUP", help=", ".join(IN_NOISE))
    parser.add_argument("--speed", action="store_true", help="also time the real program")
    parser.add_argument("--injections", type=int, help="extend each record to this many")
    options = parser.parse_args()
    if unknown := set(options.names) - IN_NOISE.keys():
        parser.error(f"no setup is named {', '.join(sorted(unknown))}")
    tune_process()
    titles = ["Real Weave (injections)", "`weave`", "Difference", "`paper`"]
    titles += ["Our CPU time", "Injections' CPU time", "Speed-up"] * options.speed
    print_header(["Setup", "Maxima", *titles])
    for name in options.names or IN_NOISE:
        case = IN_NOISE[name]
        record = Record(f"noise-{name}", case)
        if options.injections:
            inject(case, record, options.injections)
        print_row(compare(case, record, speed=options.speed))


if __name__ == "__main__":
    main()
