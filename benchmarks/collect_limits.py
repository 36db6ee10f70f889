"""Inject signals at the limits of `mismatch collect`: python -m benchmarks.collect_limits FOLDER

FOLDER is a directed plan that `mismatch search` has finished. Each job of an unmarked band is run
again on the same SFTs, with a few signals of that band's h0. One is found if a template near it
exceeds the band's loudest result.
"""

import argparse
import math
import os
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from astropy.io import fits

import workflow
from mmcore.costs.ranges import SPINDOWN_NAMES
from workflow.running.jobs import SFT_LIST, Jobs, read_jobs
from workflow.running.searching.programs import find_program

SPACING_HZ = 0.004  # between the signals of one run, so that each is found by itself


def signals_in(jobs: Jobs, job: int, h0: float, random: np.random.Generator) -> list[dict]:
    """Draw signals of any orientation, all over a job's ranges."""
    low, high = jobs.band_hz[job]
    count = max(1, int((high - low) / SPACING_HZ))
    ranges = dict(word[2:].split("=") for word in jobs.options[job].split())
    offset, signals = random.random(), []
    for index in range(count):
        signal = dict(zip(("Alpha", "Delta"), jobs.plan.sky, strict=True))
        signal |= {"Freq": low + (high - low) * (index + offset) / count, "h0": h0}
        for name in ranges.keys() & set(SPINDOWN_NAMES):
            signal[name] = random.uniform(*map(float, ranges[name].split(",")))
        signal |= {"cosi": random.uniform(-1, 1), "psi": random.uniform(0, math.pi)}
        signals.append(signal | {"phi0": random.uniform(0, 2 * math.pi)})
    return signals


def loudest_near(jobs: Jobs, job: int, signals: list[dict], scratch: Path) -> list[float]:
    plan = jobs.plan
    texts = ["".join(f"{name}={value:.15g};" for name, value in x.items()) for x in signals]
    injections = ",".join(f"{{{text}refTime={plan.setup.ref_time:.15g};}}" for text in texts)
    command = [
        find_program("lalpulsar_Weave"),
        *f"{plan.recipe.search_options} {jobs.options[job]} --toplist-limit=20000".split(),
        *("--setup-file=setup.fits", f"--sft-files=list:{SFT_LIST}"),
        *(f"--output-file={scratch}/result.fits", f"--injections={injections}"),
    ]
    environment = os.environ | {"LAL_FSTAT_FFT_PLAN_MODE": "ESTIMATE"}
    subprocess.run(command, cwd=jobs.folder, env=environment, check=True, capture_output=True)
    table = fits.getdata(scratch / "result.fits", memmap=False)
    near_hz = 5 / (plan.t_coh_days * 86400)
    return [
        table["mean2F"][abs(table["freq"] - x["Freq"]) < near_hz].max(initial=0) for x in signals
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--signals", type=int, default=1000)
    arguments = parser.parse_args()
    jobs, limits = read_jobs(arguments.folder), workflow.collect(arguments.folder).limit_table
    bands = np.searchsorted(limits["low_hz"], jobs.band_hz[:, 0], side="right") - 1
    quiet = np.flatnonzero(limits["marks"][bands] == "")
    random, found = np.random.default_rng(1), []
    with tempfile.TemporaryDirectory() as scratch:
        while len(found) < arguments.signals:
            job = random.choice(quiet)
            signals = signals_in(jobs, job, limits["h0"][bands[job]], random)
            loudest = loudest_near(jobs, job, signals, Path(scratch))
            found += [each > limits["loudest_mean2F"][bands[job]] for each in loudest]
    promised = jobs.plan.confidence
    print(
        f"{np.mean(found):.1%} of {len(found)} signals found, in {len(set(bands[quiet]))} bands. "
        f"The promise is {promised:.1%} +- {math.sqrt(promised * (1 - promised) / len(found)):.1%}."
    )


if __name__ == "__main__":
    main()
