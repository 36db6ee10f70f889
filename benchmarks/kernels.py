"""Time this kernel beside another checkout's and beside LALSuite, in turns, on the paper's grid.

Usage: python -m benchmarks.kernels OTHER_CHECKOUT    (about two minutes)

To hold a machine that has AVX-512 to AVX2, set NPY_DISABLE_CPU_FEATURES="X86_V4 AVX512_ICL
AVX512_SPR" and OPENBLAS_CORETYPE=Haswell.
"""

import contextlib
import json
import subprocess
import sys
from pathlib import Path

import numpy as np

from benchmarks.speed import PAPER, lalsuite_seconds
from workflow.clusters.workers import tune_process

TRIALS, STRIDE, REPEATS = 4096, 101, 3
# Each checkout answers in a process of its own: a case's CPU time, its draws and its mismatches.
SERVER = f"""
import ctypes, json, sys, time, zlib, mmcore, threadpoolctl
from mmcore.kernel.fstat import Kernel
from mmcore.observation.geometry import Geometry
from mmcore.simulation.search import Search
from mmcore.simulation.trials import run_trials
threadpoolctl.threadpool_limits(1)
if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):  # as in tune_process
    mallopt(-1, 2**26), mallopt(-3, 2**24)
last = None
for line in sys.stdin:
    *timing, frequency_hz, semi_max, coh_max = case = json.loads(line)
    if case != last:
        search = Search(Geometry(mmcore.paper_setup(*timing)), frequency_hz)
        kernel, last = Kernel(search.geometry), case
        run_trials(search, kernel, semi_max, coh_max, 1, range(512))
    began = time.process_time()
    found = run_trials(search, kernel, semi_max, coh_max, 1, range({TRIALS}))
    seconds = time.process_time() - began
    draws = zlib.crc32(b"".join(x.tobytes() for x in (found.signal, found.psi, found.offset)))
    losses = [*found.mu_fstat.tolist(), *found.mu_fstat_ni.tolist()]
    print(json.dumps([seconds, draws, losses]), flush=True)
"""


def ask(server: subprocess.Popen[str], case: list[float]) -> list:
    print(json.dumps(case), file=server.stdin, flush=True)
    return json.loads(server.stdout.readline() or sys.exit("a checkout's kernel failed"))


def main(other: str) -> None:
    tune_process()
    cases, pipes = PAPER.cases[7::STRIDE], {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    seconds, lalsuite, largest, same_draws = np.zeros((REPEATS, 2)), [], 0.0, True
    with contextlib.ExitStack() as stack:
        servers = [
            stack.enter_context(
                subprocess.Popen([sys.executable, "-c", SERVER], cwd=folder, text=True, **pipes)
            )
            for folder in (other, Path(__file__).parents[1])
        ]
        for index, case in enumerate(cases):
            if index % 12 == 5:
                lalsuite.append(lalsuite_seconds()[0])
            for totals in seconds:
                theirs, ours = (ask(each, [*case.layout[:3], *case[2:]]) for each in servers)
                totals += theirs[0], ours[0]
            same_draws &= theirs[1] == ours[1]
            largest = max(largest, np.abs(np.subtract(theirs[2], ours[2])).max())
    seconds /= TRIALS * sum(case.layout.n_segments for case in cases)
    print(f"LALSuite: {np.mean(lalsuite) * 1e3:.2f} ms +- {np.std(lalsuite) * 1e3:.2f}")
    for title, each in zip(("The other", "This one"), seconds.mean(axis=0), strict=True):
        print(f"{title}: {each * 1e9:.0f} ns, {np.mean(lalsuite) / each:,.0f} times as fast")
    ratios = ", ".join(f"{theirs / ours:.2f}" for theirs, ours in seconds)
    print(f"This one against the other, in {REPEATS} passes over {len(cases)} cases: {ratios}")
    print(f"Draws are {'equal' if same_draws else 'NOT equal'}; trials differ by {largest:.1e}")


if __name__ == "__main__":
    main(*sys.argv[1:])
