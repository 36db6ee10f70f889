"""Compare `cost` with the real lalpulsar_Weave, and freeze Weave's answers for the tests.

Usage: python -m benchmarks.cost counts|time [--freeze] [--folder DIR]
"""

import argparse
import json
import tempfile
from pathlib import Path

from astropy.io import fits

from benchmarks.cost_cases import COUNTED, TIMED
from benchmarks.cost_runs import result_file, run_job, run_patches
from tests.weave_costs import COUNTS_FILE, TIMED_FOLDER, our_cost
from workflow.inputs.weave_timing import read_timing

COUNTS = "DFREQ", "NSEMITPL", "NCOHTPL"


def compare_counts(folder: Path, freeze: bool) -> None:
    print("| Search | Semicoherent | Ours | Coherent | Ours |")
    frozen = {}
    for name, case in COUNTED.items():
        real, ours = run_patches(case, folder, simulate_search="yes"), our_cost(case)
        frozen[name] = {"case": case} | {key: real[key] for key in COUNTS}
        pairs = (real["NSEMITPL"], ours.semi_templates), (real["NCOHTPL"], ours.coh_templates)
        cells = (f"{theirs:.3g} | {own / theirs - 1:+.1%}" for theirs, own in pairs)
        print(f"| {name} | {' | '.join(cells)} |", flush=True)
    if freeze:
        lines = (f"{json.dumps(name)}: {json.dumps(each)}" for name, each in frozen.items())
        COUNTS_FILE.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def compare_time(folder: Path, freeze: bool) -> None:
    print("| Search | CPU seconds | F-statistic | Calibrated | Shipped | Peak MiB | Ours |")
    for index, (name, case) in enumerate(TIMED.items()):
        noise = ",".join("1" * len(case["detectors"]))
        options = {"time_search": "yes", "sft_timebase": 1800, "sft_noise_sqrtSX": noise}
        real = run_job(case, folder, **options)
        if index == 0:
            calibration = result_file(case, folder, **options)
            print(read_timing(calibration))
        ours, shipped = our_cost(case, timing=calibration), our_cost(case)
        seconds, memory = real["CPU TOTAL"], real["PEAKMEM"]
        errors = (f"{3600 * each.core_hours / seconds - 1:+.0%}" for each in (ours, shipped))
        print(
            f"| {name} | {seconds:.1f} | {real['CPU COH'] / seconds:.0%} | {' | '.join(errors)} "
            f"| {memory:.0f} | {ours.memory_bytes / 2**20 / memory - 1:+.0%} |",
            flush=True,
        )
        if freeze:
            _freeze_header(real, case, TIMED_FOLDER / f"{index}.fits")


def _freeze_header(header: fits.Header, case: dict, path: Path) -> None:
    """Keep a result's measurements and its case, without the paths of this machine."""
    kept = fits.Header(
        [card for card in header.cards if not card.keyword.startswith(("PROG", "LAL"))]
    )
    kept["CASE"] = json.dumps(case)
    fits.PrimaryHDU(header=kept).writeto(path.with_suffix(".fits.gz"), overwrite=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["counts", "time"])
    parser.add_argument("--freeze", action="store_true", help="save Weave's answers in tests/data")
    parser.add_argument("--folder", type=Path, help="keep Weave's files there, and use them again")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        compare = compare_counts if options.what == "counts" else compare_time
        compare(options.folder or Path(scratch), options.freeze)


if __name__ == "__main__":
    main()
