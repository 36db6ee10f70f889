"""How long users wait for `predict`, `depth` and `report`, beside another copy of the source.

Usage: python -m benchmarks.waiting predict [SOURCE]
       python -m benchmarks.waiting depth [SOURCE]
       python -m benchmarks.waiting report STORE [SOURCE]

SOURCE is a folder with another `mmcore` and `workflow`, such as a git worktree of a release. The
commands take turns, so that a drift in the machine's speed does not enter their ratios.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from resource import RUSAGE_CHILDREN, getrusage

import numpy as np

HERE = Path(__file__).parents[1]
PREDICT = "predict --t-coh-days 1 --t-semi-days 120 --frequency 100 --semi-max 4 --coh-max 0.1"
DEPTH = "depth --frequency 100 --false-alarm 1e-10 --detectors H1,L1"
SEARCHES = [
    "--t-coh-days 1 --t-semi-days 10 --semi-max 0.2 --coh-max 0.1 --sky 6.12,1.03",
    "--t-coh-days 1 --t-semi-days 30 --semi-max 8 --coh-max 0.3 --sky 6.12,1.03",
    "--t-coh-days 10 --t-semi-days 180 --semi-max 1 --coh-max 0.2 --sky 6.12,1.03 --spindowns 2",
    "--t-coh-days 1 --t-semi-days 120 --semi-max 4 --coh-max 0.1",
    "--t-coh-days 2.5 --t-semi-days 225 --semi-max 10 --coh-max 0.3",
]
ROUNDS = {"predict": 40, "depth": 3, "report": 3}


def clocks() -> np.ndarray:
    """Return the wall time, and the CPU time of the processes that have ended."""
    return np.array([time.monotonic(), sum(getrusage(RUSAGE_CHILDREN)[:2])])


def compare(commands: dict[str, tuple[Path, list[str]]], rounds: int, scratch: str) -> None:
    """Print each command's median times, and their median ratios to the first one's."""
    environment = os.environ | {"PYTHONPYCACHEPREFIX": scratch, "PYTHONDONTWRITEBYTECODE": ""}
    times = np.zeros((1 + rounds, len(commands), 2))
    for row in times:
        for cell, (source, words) in zip(row, commands.values(), strict=True):
            began, command = clocks(), [sys.executable, "-m", "workflow", *words]
            subprocess.run(command, cwd=source, env=environment, check=True, capture_output=True)
            cell[:] = clocks() - began
    times = times[1:]  # the first round compiles the source
    medians, ratios = np.median(times, axis=0), np.median(times / times[:, :1], axis=0)
    for name, (wall, cpu), ratio in zip(commands, medians, ratios, strict=True):
        print(f"{name:14} wall {wall:6.2f} s ({ratio[0]:.2f})   CPU {cpu:6.2f} s ({ratio[1]:.2f})")


def main(command: str, *paths: str) -> None:
    others = [Path(path).absolute() for path in paths]
    with tempfile.TemporaryDirectory() as scratch:
        asked, ours = [f"{PREDICT} --trials=256".split()], {"this source": []}
        if command == "depth":
            asked = [f"{DEPTH} {each}".split() for each in SEARCHES]
        elif command == "report":
            asked = [["report", str(others.pop(0)), "--output", f"{scratch}/report"]]
            ours = {f"{n} worker(s)": [f"--workers={n}"] for n in (1, 2)}
        for words in asked:
            print(*words)
            commands = {source.name: (source, words) for source in others}
            commands |= {name: (HERE, words + more) for name, more in ours.items()}
            compare(commands, ROUNDS[command], scratch)


if __name__ == "__main__":
    main(*sys.argv[1:])
