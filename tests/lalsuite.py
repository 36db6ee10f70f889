"""LALSuite's real programs, for the tests that have the `lalsuite` extra."""

import importlib.util
import os
import subprocess
import sys
from pathlib import Path

import pytest

needs_lalsuite = pytest.mark.skipif(
    not importlib.util.find_spec("lalpulsar"), reason="needs the lalsuite extra: make lalsuite"
)
PATH = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"


def run(*words, cwd=None, status=0, **variables):
    """Run a program or a script, check its exit status, and return all that it printed."""
    env = os.environ | {"PATH": PATH, "LAL_FSTAT_FFT_PLAN_MODE": "ESTIMATE"} | variables
    done = subprocess.run(
        list(map(str, words)),
        cwd=cwd,
        env=env,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
    assert done.returncode == status, done.stdout
    return done.stdout


def make_sfts(folder, start, days, band_hz, detectors="H1,L1", *more, level=1e-23):
    """Make one merged file of Gaussian noise for each detector."""
    folder.mkdir(parents=True, exist_ok=True)
    levels = ",".join([str(level)] * len(detectors.split(",")))
    run(
        "lalpulsar_Makefakedata_v5",
        *(f"--IFOs={detectors}", f"--sqrtSX={levels}", "--randSeed=1", "--outSingleSFT"),
        *(f"--startTime={start}", f"--duration={round(days * 86400)}", "--outSFTdir=."),
        *(f"--fmin={band_hz[0]}", f"--Band={band_hz[1] - band_hz[0]:.6f}", *more),
        cwd=folder,
    )
    return folder
