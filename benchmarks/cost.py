"""Compare `cost` with the real lalpulsar_Weave, and freeze Weave's answers for the tests.

Usage: python -m benchmarks.cost counts|time|large [--freeze] [--folder DIR]
"""

import argparse
import itertools
import json
import tempfile
from pathlib import Path

from astropy.io import fits

from benchmarks.support.cost_cases import CALIBRATIONS, COUNTED, LARGE, TIMED
from benchmarks.support.cost_runs import result_file, run_job, run_patches
from benchmarks.support.tables import print_header, print_row
from tests.weave_costs import COUNTS_FILE, TIMED_FOLDER, TIMES_FILE, our_cost
from workflow.inputs.weave.timings import read_timing

COUNTS = "DFREQ", "NSEMITPL", "NCOHTPL"
ROUNDS = 3


def compare_counts(folder: Path, freeze: bool) -> None:
    print_header(["Search", "Semicoherent", "Ours", "Coherent", "Ours"])
    frozen = {}
    for name, case in COUNTED.items():
        real, ours = run_patches(case, folder, simulate_search="yes"), our_cost(case)
        frozen[name] = {"case": case} | {key: real[key] for key in COUNTS}
        pairs = (real["NSEMITPL"], ours.semi_templates), (real["NCOHTPL"], ours.coh_templates)
        print_row([name, *(f"{theirs:.3g} | {own / theirs - 1:+.1%}" for theirs, own in pairs)])
    if freeze:
        _freeze(frozen, COUNTS_FILE)


def compare_time(folder: Path, freeze: bool) -> None:
    """Each search runs once in each round, and its fastest run counts, since machines drift."""
    cases, rounds = CALIBRATIONS | TIMED, [folder / str(index) for index in range(ROUNDS)]
    totals = {}
    for place, (name, case) in itertools.product(rounds, cases.items()):
        place.mkdir(exist_ok=True)
        totals[name, place] = run_patches(case, place, **_timed(case))
    best = {name: min(rounds, key=lambda x: totals[name, x]["CPU TOTAL"]) for name in cases}
    results = {x: result_file(cases[x], best[x], **_timed(cases[x])) for x in CALIBRATIONS}
    for name, path in results.items():
        print(name, read_timing(path))
        if freeze:
            _freeze_header(fits.getheader(path), TIMED_FOLDER / f"{name}.fits.gz")

    titles = ["Search", "CPU seconds", "On the F-statistic", "By small FFTs", "By large FFTs"]
    print_header([*titles, "Shipped", "Peak MiB", "Ours"])
    frozen = {}
    for name, case in TIMED.items():
        real = totals[name, best[name]]
        frozen[name] = {"case": case} | {key: real[key] for key in ("CPU TOTAL", "PEAKMEM")}
        timings = [results["small-ffts"], results["large-ffts"], None]
        timings = [results["demod"]] if case.get("demodulates") else timings
        ours, seconds = [our_cost(case, timing=each) for each in timings], real["CPU TOTAL"]
        errors = [f"{3600 * each.core_hours / seconds - 1:+.0%}" for each in ours]
        times = [f"{seconds:.1f}", f"{real['CPU COH'] / seconds:.0%}", *errors, "", ""][:5]
        memory = ours[0].memory_bytes / 2**20 / real["PEAKMEM"] - 1
        print_row([name, *times, f"{real['PEAKMEM']:.0f}", f"{memory:+.0%}"])
    if freeze:
        _freeze(frozen, TIMES_FILE)


def compare_large(folder: Path, _freeze: bool) -> None:
    """An inner sky patch is timed against our mean one. The first, on the rim, gives the memory."""
    case = CALIBRATIONS["large-ffts"]
    run_job(case, folder, **_timed(case))
    timing = result_file(case, folder, **_timed(case))
    print_header(["Search", "CPU seconds", "Calibrated", "Shipped", "Peak MiB", "Ours"])
    for name, case in LARGE.items():
        count = case.get("sky_patches", 0)
        patches = [{"sky_patch_index": index} for index in (count // 5, 0)] if count else [{}]
        real = [run_job(case, folder, **_timed(case), **patch) for patch in patches]
        seconds, peak = real[0]["CPU TOTAL"], real[-1]["PEAKMEM"]
        ours = [our_cost(case, timing=each) for each in (timing, None)]
        errors = [f"{3600 * each.core_hours / each.jobs / seconds - 1:+.0%}" for each in ours]
        memory = ours[0].memory_bytes / 2**20 / peak - 1
        print_row([name, f"{seconds:.0f}", *errors, f"{peak:.0f}", f"{memory:+.0%}"])


def _timed(case: dict) -> dict[str, object]:
    noise = ",".join("1" * len(case["detectors"]))
    options = {"time_search": "yes", "sft_timebase": 1800, "sft_noise_sqrtSX": noise}
    return options | ({"Fstat_method": "DemodBest"} if case.get("demodulates") else {})


def _freeze(answers: dict[str, dict], path: Path) -> None:
    lines = (f"{json.dumps(name)}: {json.dumps(each)}" for name, each in answers.items())
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def _freeze_header(header: fits.Header, path: Path) -> None:
    """Keep a result's measurements, without the paths of this machine."""
    cards = [card for card in header.cards if not card.keyword.startswith(("PROG", "LAL"))]
    fits.PrimaryHDU(header=fits.Header(cards)).writeto(path, overwrite=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    comparisons = {"counts": compare_counts, "time": compare_time, "large": compare_large}
    parser.add_argument("what", choices=comparisons)
    parser.add_argument("--freeze", action="store_true", help="save Weave's answers in tests/data")
    parser.add_argument("--folder", type=Path, help="keep Weave's files there, and use them again")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        comparisons[options.what](options.folder or Path(scratch), options.freeze)


if __name__ == "__main__":
    main()
