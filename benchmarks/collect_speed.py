"""Time `mismatch collect` on many results of the usual size: python -m benchmarks.collect_speed

Each result has 1000 templates. One in two has a peak, and one in fifty is full of peaks.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from tests.workflow.running.searches import Forger, band_of, stretched


def timed(title: str, folder: Path) -> None:
    began = time.monotonic()
    command = [sys.executable, "-m", "workflow", "collect", str(folder), "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        facts = json.load(process.stdout)
        usage = os.wait4(process.pid, 0)[2]
    print(
        f"{title}: {facts['finished']:,} results and {facts['outliers']:,} outliers in "
        f"{time.monotonic() - began:.1f} s, {usage.ru_utime + usage.ru_stime:.1f} s of CPU and "
        f"{usage.ru_maxrss / 1e6:.2f} GB",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=10_000)
    jobs = parser.parse_args().jobs
    with tempfile.TemporaryDirectory() as name:
        folder, pattern = stretched(Path(name), jobs)
        forge = Forger(pattern, 1000)
        for job in range(jobs):
            loud = [(sum(band_of(job)) / 2, 22 + job % 7)] * (job % 2)
            data = forge(job, loud, floor=30 if job % 50 == 0 else 17)
            (folder / "results" / f"job-{job}.fits").write_bytes(data)
        timed("First", folder)
        timed("Again", folder)


if __name__ == "__main__":
    main()
