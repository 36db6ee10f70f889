"""Time the reading of 10,000 SFTs, merged and one a file, beside LALSuite's loading of them all.

Usage: python -m benchmarks.sfts FOLDER

It writes 1.5 GB there. This needs the `lalsuite` extra.
"""

import argparse
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

from benchmarks.support.real_weave import write_noise_sfts
from benchmarks.support.tables import print_header, print_row

START, COUNT, BAND_HZ = 1238166018, 5000, (100, 105)
PROGRAMS = {
    "`read_sfts`": "import workflow; workflow.read_sfts(sys.argv[1], (100.5, 104.5))",
    "LALSuite, all bins": "import lalpulsar as p; "
    "p.LoadMultiSFTs(p.SFTdataFind(sys.argv[1], None), -1, -1)",
}


def make(folder: Path, in_a_file: int) -> None:
    folder.mkdir(parents=True)
    random = np.random.default_rng(1)
    for name in "H1", "L1":
        for times in (START + 1800 * np.arange(COUNT)).reshape(-1, in_a_file):
            write_noise_sfts(folder / f"{name}-{times[0]}.sft", name, times, BAND_HZ, 1e-23, random)


def measure(program: str, pattern: Path) -> str:
    began = time.monotonic()
    with subprocess.Popen([sys.executable, "-c", f"import sys; {program}", pattern]) as child:
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit(f"{program} failed")
    cpu_s, wall_s = usage.ru_utime + usage.ru_stime, time.monotonic() - began
    return f"{wall_s:.1f} s ({cpu_s:.1f} s of CPU), {usage.ru_maxrss / 1e6:.2f} GB"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    print_header(["Files", *PROGRAMS])
    for in_a_file in COUNT, 1:
        own = folder / str(in_a_file)
        if not own.exists():
            make(own, in_a_file)
        cells = [measure(program, own / "*.sft") for program in PROGRAMS.values()]
        print_row([f"{2 * COUNT // in_a_file:,}", *cells])


if __name__ == "__main__":
    main()
