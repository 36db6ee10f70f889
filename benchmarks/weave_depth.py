"""Compare `mismatch depth` with the real lalpulsar_Weave, on injections in Gaussian noise.

Usage: python -m benchmarks.weave_depth [--speed] [--injections N] [SETUP ...]

The real program's results come from benchmarks/data. Only --speed and --injections run it.
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np

import workflow
from benchmarks.support.injected_depth import CONFIDENCE, FALSE_ALARM, injected_depth, threshold
from benchmarks.support.tables import print_header, print_row
from benchmarks.support.weave_records import Record
from benchmarks.support.weave_setups import IN_NOISE, IN_SFT_FILES, Case, noise_levels, sft_times
from mmcore.detection.gains import RESAMPLING
from workflow.clusters.workers import tune_process
from workflow.inputs.search.spec import SearchSpec
from workflow.searches.depth import depth_of

CASES = {f"noise-{name}": case for name, case in IN_NOISE.items()} | {
    f"sfts-{name}": case for name, case in IN_SFT_FILES.items()
}
SIGNALS = 8192


def our_depth(case: Case, bank: str = "weave", signals: int | None = None) -> tuple[float, float]:
    """Return 1 / h0 and its error. With a `drift`, the times and the noise come from SFT files."""
    if case.drift is None:  # Weave was told the noise, and took no running median
        spec = SearchSpec(case.setup, **case.options, bank=bank)
        gains = RESAMPLING if bank == "weave" else None
        found = depth_of(spec, None, FALSE_ALARM, None, CONFIDENCE, None, signals, 1, gains)
        return found.depth, found.depth_error

    from benchmarks.support.real_weave import write_noise_sfts

    random, band_hz = np.random.default_rng(1), (case.frequency_hz - 0.3, case.frequency_hz + 0.3)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for (detector, times), levels in zip(
            sft_times(case.setup).items(), noise_levels(case).values(), strict=True
        ):
            write_noise_sfts(folder / f"{detector}.sft", detector, times, band_hz, levels, random)
        np.savetxt(folder / "segments.txt", case.setup.segments, "%d")
        setup = workflow.read_setup(
            folder / "segments.txt",
            ref_time=case.setup.ref_time,
            spindowns=case.setup.spindowns,
            data=workflow.read_sfts(folder / "*.sft", case.frequency_hz),
        )
    found = workflow.depth(
        setup, false_alarm=FALSE_ALARM, bank=bank, trials=signals, **case.options
    )
    assert found.h0
    return 1 / found.h0, found.depth_error / found.depth / found.h0


def inject(case: Case, record: Record, count: int) -> None:
    from benchmarks.support.real_weave import real_weave
    from benchmarks.support.weave_injections import inject_in_noise

    with real_weave(case) as weave:
        inject_in_noise(weave, record, count, threshold(len(case.setup.segments)))


def compare(case: Case, record: Record, *, speed: bool) -> list[str]:
    """Return one line of the table."""
    real = injected_depth(record, threshold(len(case.setup.segments)))
    (ours, error), (nearest, _) = our_depth(case, signals=SIGNALS), our_depth(case, "paper")
    cells = [
        *case.cells,
        f"{real.depth:.2f} ± {real.error:.2f} ({len(record)})",
        f"{ours:.2f} ± {error:.2f}",
        f"{ours / real.depth - 1:+.1%}",
        f"{nearest / real.depth - 1:+.0%}",
    ]
    if speed:  # of isotropic injections at one depth, as many as reach our standard error
        from benchmarks.support.weave_injections import injection_seconds

        began = time.process_time()
        ours, error = our_depth(case)
        our_seconds = time.process_time() - began
        count = real.plain_injections * (0.01 * ours / error) ** 2
        seconds = count * injection_seconds(case, real.depth)
        cells += [f"{our_seconds:.2f} s", f"{seconds:,.0f} s", f"{seconds / our_seconds:,.0f}"]
    return cells


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="SETUP", help=", ".join(CASES))
    parser.add_argument("--speed", action="store_true", help="also time the real program")
    parser.add_argument("--injections", type=int, help="extend each record to this many")
    options = parser.parse_args()
    if unknown := set(options.names) - CASES.keys():
        parser.error(f"no setup is named {', '.join(sorted(unknown))}")
    tune_process()
    titles = ["Real Weave (injections)", "`weave`", "Difference", "`paper`"]
    titles += ["Our CPU time", "Injections' CPU time", "Speed-up"] * options.speed
    print_header(["Setup", "Maxima", *titles])
    for name in options.names or CASES:
        case = CASES[name]
        record = Record(name, case)
        if options.injections:
            inject(case, record, options.injections)
        print_row(compare(case, record, speed=options.speed))


if __name__ == "__main__":
    main()
