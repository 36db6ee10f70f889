"""Time the search for the loudest template, and hold it against an exhaustive one.

Usage: python -m benchmarks.loudest [--commands | --exhaustive SIGNALS | --rivals] [ROW ...]

By default it gives the CPU time of a `weave` trial in `paper` trials. --commands gives wall times
and memory of `predict` and `depth`. --exhaustive evaluates the F-statistic of every template in a
wide ball, on the same draws, which takes some minutes a row. --rivals gives the change in the
depth when four times as many templates compete in the noise of up to 192 segments.
"""

import argparse
import json
import os
import subprocess
import sys
import time
from unittest import mock

import numpy as np

import mmcore
import workflow
from benchmarks.support.tables import print_header, print_row
from benchmarks.support.weave_records import Mean
from mmcore.detection import injections
from mmcore.kernel.fstat import Kernel
from mmcore.observation.geometry import Geometry
from mmcore.observation.segments import even_segments
from mmcore.simulation.search import Search
from mmcore.simulation.trials import run_trials
from tests.exhaustive import exhaustive_losses
from workflow.clusters.workers import tune_process

# Detectors, segments, T_coh and T_semi in days, spindowns, Hz, maxima, and the exhaustive ball.
ROWS = [
    ("H1,L1", 26, 10, 260, 2, 171, 6, 0.1, 65_536),
    ("H1,L1", 90, 2.5, 225, 1, 200, 10, 0.3, 8192),
    ("H1,L1", 360, 1, 360, 1, 200, 10, 0.1, 4096),
    ("H1,L1", 300, 5 / 24, 125, 1, 200, 10, 0.1, 4096),
    ("H1,L1", 1000, 1, 1000, 1, 200, 10, 0.1, 2048),
    ("H1,L1", 20, 3, 120, 1, 100, 0.2, 0.1, 4096),
    ("H1,L1", 20, 1, 20, 1, 200, 10, 0.1, 16_384),
    ("L1", 20, 1, 200, 1, 200, 4.1, 0.1, 16_384),
    ("H1,L1", 20, 2, 100, 1, 500, 1, 1, 8192),
    ("H1,L1", 40, 5, 200, 1, 200, 10, 0, 4096),
]


def cpu_seconds(search: Search, maxima: tuple[float, float], trials: int) -> float:
    """Return the time of one trial, once the first block has laid the tables."""
    kernel = Kernel(search.geometry)
    run_trials(search, kernel, *maxima, 1, range(256))
    began = time.process_time()
    run_trials(search, kernel, *maxima, 1, range(256, 256 + trials))
    return (time.process_time() - began) / trials


def command(words: str) -> tuple[dict, str]:
    """Run `mismatch`, and return what it prints, and its wall time and memory."""
    began = time.perf_counter()
    arguments = [sys.executable, "-m", "workflow", *words.split(), "--json"]
    child = subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
    facts, usage = json.load(child.stdout), os.wait4(child.pid, 0)[2]
    return facts, f"{time.perf_counter() - began:.1f} s, {usage.ru_maxrss / 1024:.0f} MB"


def measure(row: tuple, options: argparse.Namespace) -> list[str]:
    names, count, t_coh, t_semi, spindowns, frequency_hz, *maxima, ball = row
    duty = min(1, (count + 0.01) * t_coh / t_semi)
    cells = [
        f"{names}, {count} x {t_coh:.3g} d over {t_semi} d, {frequency_hz} Hz"
        + f", {spindowns} spindowns" * (spindowns != 1),
        f"{maxima[0]}, {maxima[1] or 'none'}",
    ]
    if options.commands:
        words = (
            f"--detectors {names} --t-coh-days {t_coh} --t-semi-days {t_semi} --duty-cycle {duty} "
            f"--spindowns {spindowns} --frequency {frequency_hz} --bank weave "
            f"--semi-max {maxima[0]} --coh-max {maxima[1]}"
        )
        depth, spent = command(f"depth {words} --false-alarm 1e-12")
        error = depth["depth_error"] / depth["depth"]
        return [*cells, command(f"predict {words}")[1], spent, f"{error:.1%}"]

    setup = mmcore.Setup(even_segments(t_coh, t_semi, duty), names.split(","), None, spindowns)
    if options.rivals:
        search = {"frequency_hz": frequency_hz, "semi_max": maxima[0], "coh_max": maxima[1]}
        usual = workflow.depth(setup, **search, false_alarm=1e-12, trials=1024)
        with mock.patch.multiple(injections, RIVAL_COLUMNS=128, NOISY_SEGMENTS=128):
            wider = workflow.depth(setup, **search, false_alarm=1e-12, trials=1024)
        found = f"{usual.depth:.1f} ± {usual.depth_error:.1f}"
        return [*cells, found, f"{wider.depth / usual.depth - 1:+.1%}"]
    paper, weave = (Search(Geometry(setup), frequency_hz, bank=each) for each in ("paper", "weave"))
    if options.exhaustive:
        ours = run_trials(weave, Kernel(weave.geometry), *maxima, 1, range(options.exhaustive))
        gap = Mean.of(ours.mu_fstat - exhaustive_losses(weave, *maxima, ball, options.exhaustive))
        return [
            *cells,
            f"{ours.mu_fstat.mean():.3f}",
            f"{ball:,}",
            f"{gap.mean:+.4f} ± {gap.error:.4f}",
        ]
    times = [[cpu_seconds(paper, maxima, 4096), cpu_seconds(weave, maxima, 768)] for _ in range(3)]
    paper_s, weave_s = np.min(times, axis=0)
    return [*cells, f"{1e3 * weave_s:.2f} ms", f"{weave_s / paper_s:.0f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", type=int, nargs="*", metavar="ROW")
    parser.add_argument("--rivals", action="store_true")
    parser.add_argument("--commands", action="store_true")
    parser.add_argument("--exhaustive", type=int, metavar="SIGNALS")
    options = parser.parse_args()
    tune_process()
    titles = ["A `weave` trial", "In `paper` trials"]
    if options.commands:
        titles = ["`predict`", "`depth`", "The depth's error"]
    elif options.rivals:
        titles = ["Depth", "With more rivals and segments"]
    elif options.exhaustive:
        titles = ["Our mean", "Templates", "Ours less the exhaustive search's"]
    print_header(["Search", "Maxima", *titles])
    for row in options.rows or range(len(ROWS)):
        print_row(measure(ROWS[row], options))


if __name__ == "__main__":
    main()
