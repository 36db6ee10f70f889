"""Time us beside LALSuite, per core and weighted as the paper's grid is. Use an idle machine.

Usage: python -m benchmarks.speed    (about five minutes)

The two sides do not do the same work. LALSuite makes noise-free SFTs and calls ComputeFstat three
times, as the paper did; we integrate the noise-free signal directly. A "trial-segment" is one
trial in one segment, with both templates. Times are CPU times, unless called wall times.
"""

import contextlib
import json
import resource
import subprocess
import sys
import tempfile
import time
import timeit
from collections import Counter
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import numpy as np
import psutil

import mmcore
from benchmarks.support import lalsuite_route
from mmcore.arrays import Array
from mmcore.kernel import fstat
from mmcore.observation.geometry import Geometry
from mmcore.simulation.search import Search
from mmcore.simulation.trials import run_trials
from workflow.campaigns.campaign_file import load_campaign
from workflow.clusters.workers import tune_process
from workflow.store.store import Store
from workflow.store.survey import survey

PAPER = load_campaign("paper").grid
# For the whole command: every T_coh and frequency, and every seventh pair, at the middle span.
SAMPLE = {
    "t_coh_days": PAPER.t_coh_days,
    "t_semi_days": 240,
    "duty_cycle": 0.75,
    "frequency_hz": PAPER.frequency_hz,
    "max_mismatch": PAPER.max_mismatch[3::7],
}


class Run(NamedTuple):
    wall_s: float
    cpu_s: float  # of the driver and its workers
    kernel_s: float  # measured inside the workers
    trial_segments: int
    worker_mb: float


def lalsuite_seconds(trials: int = 24) -> Array:
    """Return LALSuite's CPU time and wall time a trial-segment."""
    weights: Counter[tuple[float, float]] = Counter()
    for case in PAPER.cases:
        weights[case.layout.t_coh_days, case.frequency_hz] += case.layout.n_segments
    seconds = []
    for t_coh_days, frequency_hz in weights:
        setup = mmcore.paper_setup(t_coh_days, 240, 0.1)
        found = mmcore.simulate(
            setup, frequency_hz=frequency_hz, semi_max=1.5, coh_max=0, trials=trials
        )
        segment = lalsuite_route.Segment(setup, 1)
        for rows in [0], range(trials):  # the first pass fills its caches
            began = _clocks()
            for k in rows:
                segment.injection(found.signal[k], 0.3, 0.2, found.template[[k, k]])
        seconds.append((_clocks() - began) / trials)
    return np.average(seconds, axis=0, weights=list(weights.values()))


def _clocks() -> Array:
    return np.array([time.process_time(), time.monotonic()])


def kernel_seconds(
    setup: mmcore.Setup, frequency_hz: float, semi_max: float, coh_max: float, trials: int = 4096
) -> float:
    """Return our CPU time a trial-segment, once the tables are built."""
    search = Search(Geometry(setup), frequency_hz)
    kernel = fstat.Kernel(search.geometry)
    for count in min(trials, 1024), trials:
        began = time.process_time()
        run_trials(search, kernel, semi_max, coh_max, 1, range(count))
    return (time.process_time() - began) / trials / len(setup.segments)


def grid_kernel_seconds(first: int, step: int) -> float:
    cases = PAPER.cases[first::step]
    seconds = [kernel_seconds(PAPER.setup(case), *case[2:]) for case in cases]
    return float(np.average(seconds, weights=[case.layout.n_segments for case in cases]))


def floor_seconds() -> tuple[float, float]:
    """Return the nodes a trial-segment, and the time of their bare float32 sines and cosines."""
    nodes, cases = 0, PAPER.cases[::67]
    real = fstat.Overlaps.__call__

    def counting(self, segments, rule, *arrays):  # type: ignore[no-untyped-def]
        nonlocal nodes
        nodes += rule.panels * rule.nodes * (segments.stop - segments.start)
        return real(self, segments, rule, *arrays)

    with mock.patch.object(fstat.Overlaps, "__call__", counting):
        for case in cases:
            search = case.search(Geometry(PAPER.setup(case)))
            run_trials(search, fstat.Kernel(search.geometry), *case[3:], 1, range(1))
    each = nodes / sum(case.layout.n_segments for case in cases)
    x, out = np.random.default_rng(0).uniform(-9, 9, (2, 40_000)).astype(np.float32)
    pairs = timeit.repeat(lambda: (np.sin(x, out=out), np.cos(x, out=out)), number=100)
    return each, each * float(np.median(pairs)) / 100 / len(x)


def whole_command(grid: dict[str, object], trials: int, workers: int) -> Run:
    with tempfile.TemporaryDirectory() as folder:
        path, store = Path(folder, "campaign.toml"), Path(folder, "store")
        lines = (f"{key} = {json.dumps(value)}" for key, value in grid.items())
        path.write_text("\n".join([f"trials = {trials}", "[grid]", *lines]))
        command = ["-m", "workflow", "run", str(path), f"--store={store}", f"--workers={workers}"]
        began, before, peak = time.monotonic(), resource.getrusage(resource.RUSAGE_CHILDREN), 0
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        with psutil.Popen([sys.executable, *command], **quiet) as driver:
            while driver.poll() is None:
                with contextlib.suppress(psutil.Error):
                    peak = max([peak, *(each.memory_info().rss for each in driver.children())])
                time.sleep(0.2)
        wall_s, after = time.monotonic() - began, resource.getrusage(resource.RUSAGE_CHILDREN)
        state = survey(Store.open(store), verify=True)
        if not state.complete:
            sys.exit("the run failed")
    segments = sum(case.layout.n_segments for case in state.store.campaign.grid.cases)
    cpu_s = sum(after[:2]) - sum(before[:2])
    return Run(wall_s, cpu_s, state.cpu_seconds, trials * segments, peak / 1e6)


def growth() -> None:
    base = {"t_coh": 1, "segments": 96, "semi_max": 0.5, "coh_max": 0.5, "trials": 4096}
    axes = {
        "trials": (256, 4096, 16384),
        "segments": (6, 24, 96, 360),
        "t_coh": (1, 3, 7),
        "semi_max": (0.1, 4.1, 75.3),
        "coh_max": (0, 0.1, 4.1, 75.3),
    }

    def cost(t_coh: float, segments: int, semi_max: float, coh_max: float, trials: int) -> float:
        setup = mmcore.paper_setup(t_coh, 720, segments * t_coh / 720)
        return min(kernel_seconds(setup, 100, semi_max, coh_max, trials) for _ in range(2))

    print(f"Cost of a trial-segment, relative to {base}:")
    unit = cost(**base)
    for name, values in axes.items():
        print(
            f"  {name}:", ", ".join(f"{v}: {cost(**base | {name: v}) / unit:.2f}" for v in values)
        )


def main() -> None:
    tune_process()
    theirs, ours, runs = [lalsuite_seconds()], [], []
    start_up = [whole_command(SAMPLE, 2, workers) for workers in (1, 2)]
    for workers in 1, 2:  # LALSuite is timed between our runs, since a machine's speed drifts
        ours.append(grid_kernel_seconds(workers * 9, 53))
        theirs.append(lalsuite_seconds())
        runs.append(whole_command(SAMPLE, 100_000, workers))
        theirs.append(lalsuite_seconds())
    lalsuite, lalsuite_wall = np.mean(theirs, axis=0)

    def line(title: str, seconds: float, beside: float = lalsuite) -> None:
        print(f"{title}: {seconds * 1e9:.0f} ns, {beside / seconds:,.0f} times as fast")

    spread = np.std(theirs, axis=0)[0] / lalsuite
    print(f"LALSuite: {lalsuite * 1e3:.2f} ms +- {spread:.0%}; wall {lalsuite_wall * 1e3:.2f} ms")
    line("Kernel alone", float(np.mean(ours)))
    nodes, floor = floor_seconds()
    line(f"Bare sines and cosines of {nodes:.0f} nodes", floor)
    steady = []
    for workers, (run, empty) in enumerate(zip(runs, start_up, strict=True), start=1):
        steady.append(run.wall_s - empty.wall_s)
        work = run.trial_segments
        line(f"Whole command, {workers} workers", run.cpu_s / work)
        line(f"  less {empty.cpu_s:.1f} s of start-up", (run.cpu_s - empty.cpu_s) / work)
        line("  by wall time a worker", workers * run.wall_s / work, lalsuite_wall)
        line(f"  less {empty.wall_s:.1f} s of start-up", workers * steady[-1] / work, lalsuite_wall)
        line("  the kernel, inside its workers", run.kernel_s / work)
        added = (run.cpu_s - empty.cpu_s) / (run.kernel_s - empty.kernel_s) - 1
        print(f"  Dask and Zarr add {added:.1%}; a worker's peak is {run.worker_mb:.0f} MB")
    print(f"Two workers against one: {steady[0] / steady[1]:.2f} times as fast, less start-up")
    cheap = SAMPLE | {"t_coh_days": 1, "duty_cycle": 0.02, "max_mismatch": [[0.5, 0.5]]}
    peaks = [whole_command(cheap, trials, 1).worker_mb for trials in (100_000, 1_000_000)]
    print(f"A worker's peak at 1e5 and 1e6 trials a case: {peaks[0]:.0f} and {peaks[1]:.0f} MB")
    growth()


if __name__ == "__main__":
    main()
