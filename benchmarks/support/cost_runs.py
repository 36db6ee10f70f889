"""Run the real lalpulsar_Weave on a whole job, and return what it says of its own cost."""

import hashlib
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
from astropy.io import fits

from benchmarks.support.lalsuite_route import EPHEMERIS_FILES
from mmcore.costs.ranges import SPINDOWN_NAMES


def run_job(case: dict, folder: Path, **options: object) -> fits.Header:
    """Search one of `cost_cases`. Files that `folder` already holds are used again."""
    output = result_file(case, folder, **options)
    if output.exists():
        return fits.getheader(output)
    ranges = {name: "{!r},{!r}".format(*case[name]) for name in SPINDOWN_NAMES if name in case}
    if "sky" in case:
        ranges |= dict(zip(["alpha", "delta"], case["sky"], strict=True))
    if "sky_patches" in case:
        options["sky_patch_count"] = case["sky_patches"]
    if case["coh_max"]:
        options["coh_max_mismatch"] = case["coh_max"]
    elif len(case["segments"]) > 1:
        options["interpolation"] = "no"
    _run(
        "lalpulsar_Weave",
        folder,
        setup_file=_setup_file(case, folder),
        output_file=output.name,
        freq="{!r},{!r}".format(*case["band_hz"]),
        semi_max_mismatch=case["semi_max"],
        lattice=case.get("lattice", "Ans"),
        **ranges,
        **options,
    )
    return fits.getheader(output)


def run_patches(case: dict, folder: Path, **options: object) -> dict[str, float]:
    """Search each of a case's sky patches, and return their totals and their peak memory."""
    patches = range(case.get("sky_patches", 0))
    each = [options | {"sky_patch_index": index} for index in patches] or [options]
    headers = [run_job(case, folder, **own) for own in each]
    summed = [key for key in ("NSEMITPL", "NCOHTPL", "CPU TOTAL", "CPU COH") if key in headers[0]]
    totals = {key: sum(header[key] for header in headers) for key in summed}
    return totals | {key: max(header[key] for header in headers) for key in ("DFREQ", "PEAKMEM")}


def result_file(case: dict, folder: Path, **options: object) -> Path:
    """Return where `run_job` leaves its result."""
    return folder / f"{_name_of(case, options)}.fits"


def _name_of(*facts: object) -> str:
    return hashlib.sha256(json.dumps(facts).encode()).hexdigest()[:12]


def _setup_file(case: dict, folder: Path) -> str:
    options = {
        "detectors": ",".join(case["detectors"]),
        "spindowns": max(1, sum(name in case for name in SPINDOWN_NAMES)),
        "metric_type": "directed" if "sky" in case else "all-sky",
    } | {key: case[key] for key in ["ref_time"] if key in case}
    name = _name_of(options, case["segments"])
    if not (folder / f"{name}.fits").exists():
        np.savetxt(folder / f"{name}.txt", case["segments"], "%d")
        options |= dict(zip(["ephem_earth", "ephem_sun"], EPHEMERIS_FILES, strict=True))
        files = {"output_file": f"{name}.fits", "segment_list": f"{name}.txt"}
        _run("lalpulsar_WeaveSetup", folder, **files, **options)
    return f"{name}.fits"


def _run(program: str, folder: Path, **options: object) -> None:
    flags = [f"--{key.replace('_', '-')}={value}" for key, value in options.items()]
    command = [str(Path(sys.executable).with_name(program)), *flags]
    # A child's peak memory starts from its parent's, so a small shell stands in between.
    result = subprocess.run(
        ["sh", "-c", '"$@" || exit', "sh", *command], cwd=folder, capture_output=True, text=True
    )
    if result.returncode:
        sys.exit(f"{command} failed:\n{result.stderr}")
