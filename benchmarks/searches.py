"""Realistic searches: the simulated mean beside the fits', and how long `mismatch predict` takes.

Usage: python -m benchmarks.searches
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

EVEN = "--t-coh-days {} --t-semi-days {} --duty-cycle {} "
SEARCHES = {
    "One of the paper's: L1, 3 d over 240 d": EVEN.format(3, 240, 0.75),
    "H1, L1: 40 x 3 d over 240 d": EVEN.format(3, 240, 0.5) + "--detectors H1,L1",
    "H1, L1: 1 d over 240 d": EVEN.format(1, 240, 0.5) + "--detectors H1,L1",
    "H1, L1, V1: 30 ragged, 0.5-4 d": "--segments RAGGED --detectors H1,L1,V1",
    "H1, L1: 12 h over 120 d": EVEN.format(0.5, 120, 0.5) + "--detectors H1,L1",
    "H1, L1: 20 d over 360 d": EVEN.format(20, 360, 1) + "--detectors H1,L1",
    "H1, L1: directed, 2 spindowns, 5 d over 180 d": EVEN.format(5, 180, 1)
    + "--detectors H1,L1 --sky 6.12,1.03 --spindowns 2",
}
MAXIMA = (0.5, 0.1), (10.9, 0.5)


def main() -> None:
    starts = 1238166018 + 86400 * 6 * np.arange(30)
    lengths = 86400 * np.random.default_rng(1).uniform(0.5, 4, 30)
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(Path(folder, "RAGGED"), np.c_[starts, starts + lengths], "%d")
        for title, options in SEARCHES.items():
            cells, slowest = [], 0.0
            for semi_max, coh_max in MAXIMA:
                rest = f"--frequency 200 --semi-max {semi_max} --coh-max {coh_max} --json"
                command = [
                    sys.executable,
                    "-m",
                    "workflow",
                    "predict",
                    *f"{options} {rest}".split(),
                ]
                began = time.monotonic()
                found = json.loads(subprocess.check_output(command, cwd=folder))
                slowest = max(slowest, time.monotonic() - began)
                cells += [f"{found[key]:.3f}" for key in ("mean", "published_fit_mean")]
            print(f"| {title} | {' | '.join(cells)} | {slowest:.1f} |", flush=True)


if __name__ == "__main__":
    main()
