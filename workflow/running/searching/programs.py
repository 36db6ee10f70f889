"""Finding LALSuite's programs, and making a plan's setup with them."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np

from workflow.errors import InputError, RunError
from workflow.inputs.weave.setups import parse_weave_setup
from workflow.planning.result import Plan
from workflow.progress import stage

SHIFT_S = 1.0  # setup.sh may move the segments by less than this


def search_path() -> str:
    """Return the PATH, and after it the programs that were installed with this Python."""
    return os.pathsep.join([*os.get_exec_path(), str(Path(sys.executable).parent)])


def find_program(name: str) -> Path:
    if not (found := shutil.which(name, path=search_path())):
        raise InputError(
            f"{name} is not on the PATH: run `pip install lalsuite solar-system-ephemerides`"
        )
    return Path(found).absolute()


def run_program(title: str, command: list[str], folder: Path) -> None:
    """Run a command that must succeed. Its own refusals, with status 2, are bad input."""
    with stage(title):
        done = subprocess.run(
            command,
            cwd=folder,
            env=os.environ | {"PATH": search_path()},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            errors="replace",
            check=False,
        )
    if done.returncode:
        said = "\n".join(done.stderr.strip().splitlines()[-12:])
        raise (InputError if done.returncode == 2 else RunError)(f"{title} failed: {said}")


def make_setup(plan: Plan) -> None:
    """Make setup.fits if it is missing, and refuse one that is not this plan's."""
    path = plan.folder / "setup.fits"
    if not path.exists():
        find_program("lalpulsar_WeaveSetup")
    # The script checks a setup that it has made. That of format 1 would make it again.
    if not path.exists() or (plan.folder / "setup.sum").exists():
        run_program("Making the setup", ["sh", "./setup.sh"], plan.folder)
    try:
        made, setup = parse_weave_setup(path.read_bytes()), plan.setup
        if not (
            made.segments.shape == setup.segments.shape
            and np.abs(made.segments - setup.segments).max() < SHIFT_S
            and sorted(made.detectors) == sorted(setup.detectors)
            and abs(made.ref_time - setup.ref_time) < 1e-3
        ):
            raise ValueError("its segments, detectors or reference time are not the plan's")
    except ValueError as error:
        raise InputError(
            f"{path} cannot be used: {error}. Move it away, and it is made anew"
        ) from None
