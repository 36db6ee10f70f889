"""Run a plan's own scripts, unedited, with the LALSuite of this environment."""

import os
import resource
import subprocess
import sys
from pathlib import Path

import workflow


def with_lalsuite(**variables: str) -> dict[str, str]:
    """Return an environment in which LALSuite's programs are found."""
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    return os.environ | {"PATH": path} | variables


def run_script(folder: Path, name: str, *arguments: str, **variables: str) -> float:
    """Run one of the plan's scripts as it is, and return its CPU seconds."""
    began = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    command = ["sh", str(folder / name), *arguments]
    result = subprocess.run(command, env=with_lalsuite(**variables), capture_output=True, text=True)
    if result.returncode:
        sys.exit(f"{command} failed:\n{result.stderr}")
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - began


def results(plan: workflow.Plan) -> list[Path]:
    return [plan.folder / "results" / f"job-{job}.fits" for job in range(plan.cost.jobs)]
