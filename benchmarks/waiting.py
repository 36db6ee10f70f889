"""How long users wait for `predict` to start and for `report`, beside another copy of the source.

Usage: python -m benchmarks.waiting predict [SOURCE]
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
ROUNDS = {"predict": 40, "report": 3}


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
        if command == "report":
            words = ["report", str(others.pop(0)), "--output", f"{scratch}/report"]
            ours = {f"{n} worker(s)": (HERE, [*words, f"--workers={n}"]) for n in (1, 2)}
        else:
            words = [*PREDICT.split(), "--trials=256"]
            ours = {"this source": (HERE, words)}
        theirs = {source.name: (source, words) for source in others}
        compare(theirs | ours, ROUNDS[command], scratch)


if __name__ == "__main__":
    main(*sys.argv[1:])
