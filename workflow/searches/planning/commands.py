"""The files that run a planned search: its segments, SFT times, jobs and shell scripts."""

import shlex
from collections.abc import Iterator
from pathlib import Path

import jinja2
import numpy as np

from mmcore import Setup
from mmcore.arrays import Array
from mmcore.sensitivity.ranges import SPINDOWN_NAMES, Ranges
from workflow.inputs.segment_files import write_segment_list
from workflow.searches.planning.problem import Candidate, Problem

SCRIPTS = ("setup.sh", "search.sh")


def write_commands(
    folder: Path, problem: Problem, setup: Setup, ranges: Ranges, winner: Candidate
) -> None:
    """Write everything that lalpulsar_WeaveSetup and lalpulsar_Weave need, but the SFTs."""
    assert winner.cost is not None
    write_segment_list(folder / "segments.txt", setup.segments)
    for name in setup.detectors:
        times = planned_sfts(problem, setup, name)[0]
        lines = (f"{time // 1:.0f} {time % 1 * 1e9:.0f}\n" for time in times)
        (folder / f"{name}-timestamps.txt").write_text("".join(lines))
    with (folder / "jobs.txt").open("w") as file:
        file.write("# Each job's number, and its options for lalpulsar_Weave\n")
        file.writelines(f"{line}\n" for line in job_lines(problem, ranges, winner))

    levels = ",".join(f"{problem.noise.get(name, 1):.6g}" for name in setup.detectors)
    facts = {
        "jobs": winner.cost.jobs,
        "setup_options": setup_options(problem, setup, ranges),
        "search_options": search_options(problem, winner),
        "sft_files": shlex.quote(problem.sft_files or ""),
        "noise_options": f"--sft-timebase={problem.sft_seconds:g} --sft-noise-sqrtSX={levels}",
        "timestamps": ",".join(f"$here/{name}-timestamps.txt" for name in setup.detectors),
    }
    loader = jinja2.PackageLoader(__package__, ".")
    templates = jinja2.Environment(loader=loader, keep_trailing_newline=True)
    for name in SCRIPTS:
        text = templates.get_template(f"{name}.jinja").render(facts)
        (folder / name).write_text(text, encoding="utf-8")
        (folder / name).chmod((folder / name).stat().st_mode | 0o111)


def setup_options(problem: Problem, setup: Setup, ranges: Ranges) -> str:
    """Return the options of lalpulsar_WeaveSetup, apart from its files."""
    return (
        f"--detectors={','.join(setup.detectors)} --ref-time={setup.ref_time:.0f} "
        f"--spindowns={len(ranges.spindowns)} "
        f"--metric-type={'all-sky' if problem.sky is None else 'directed'}"
    )


def search_options(problem: Problem, winner: Candidate) -> str:
    """Return the options of lalpulsar_Weave that all jobs share, apart from its files."""
    options = [f"--semi-max-mismatch={winner.semi_max:g}"]
    if winner.n_segments > 1:
        interpolated = f"--coh-max-mismatch={winner.coh_max:g}"
        options.append(interpolated if winner.coh_max else "--interpolation=no")
    if problem.sky is not None:
        options.append("--alpha={!r} --delta={!r}".format(*problem.sky))
    if problem.timing.demodulates:
        options.append("--Fstat-method=DemodBest")
    return " ".join([*options, "--lattice-rand-offset"])


def job_lines(problem: Problem, ranges: Ranges, winner: Candidate) -> Iterator[str]:
    """Yield each job's number and its own options. Neighbours share their edges exactly."""
    assert winner.cost is not None
    division = winner.cost.division
    patches = [
        f"--sky-patch-count={division.sky_patches} --sky-patch-index={index} "
        for index in range(division.sky_patches)
    ]
    patches = patches if len(patches) > 1 else [""]
    parts = ((box, patch) for box in ranges.every_box(division) for patch in patches)
    for job, (box, patch) in enumerate(parts):
        named = zip(["freq", *SPINDOWN_NAMES], box.tolist(), strict=False)
        options = (f"--{name}={low:.12g},{high:.12g}" for name, (low, high) in named)
        # Patches meet without padding, so those of one box must share their lattice.
        seed = problem.seed + job // len(patches) + 1
        yield f"{job} {' '.join(options)} {patch}--rand-seed={seed}"


def planned_sfts(problem: Problem, setup: Setup, name: str) -> tuple[Array, Array]:
    """Return the SFTs that start in a segment, apart from those that are alone in one; and those.

    LALSuite refuses a segment in which a detector has exactly one SFT.
    """
    times, (starts, ends) = problem.run.timestamps(name, setup.segments), setup.segments.T
    owners = np.searchsorted(starts, times, side="right") - 1
    inside = (owners >= 0) & (times < ends[owners])
    times, owners = times[inside], owners[inside]
    alone = np.bincount(owners)[owners] == 1
    return times[~alone], times[alone]
