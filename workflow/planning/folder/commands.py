"""The files that run a planned search: its segments, SFT times, jobs and shell scripts."""

import itertools
import shlex
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path

import jinja2
import numpy as np

from mmcore import Setup
from mmcore.arrays import Array, slices
from mmcore.costs.ranges import SPINDOWN_NAMES, Division, Ranges
from workflow.inputs.times.segments import write_segment_list
from workflow.planning.problem import Candidate, Problem
from workflow.planning.result import Plan, Recipe

SCRIPTS = ("setup.sh", "search.sh")
SETUP_TRIES = 30


def recipe_of(problem: Problem, setup: Setup, ranges: Ranges, winner: Candidate) -> Recipe:
    """Return what all of a plan's jobs share."""
    return Recipe(
        setup_options=setup_options(problem, setup, ranges),
        search_options=search_options(problem, winner),
        recalculated="mean2F,mean2F_det" if len(setup.detectors) > 1 else "",
        sft_files=problem.sft_files,
        sft_folder=problem.sft_folder,
        sft_seconds=problem.sft_seconds,
        seed=problem.seed,
        sensitivities=setup.sensitivities,
    )


def write_commands(folder: Path, problem: Problem, ranges: Ranges, plan: Plan) -> None:
    """Write everything that lalpulsar_WeaveSetup and lalpulsar_Weave need, but the SFTs."""
    setup, cost, recipe = plan.setup, plan.cost, plan.recipe
    write_segment_list(folder / "segments.txt", setup.segments)
    for name in setup.detectors:
        lines = (f"{t // 1:.0f} {t % 1 * 1e9:.0f}\n" for t in planned_sfts(problem, setup, name))
        (folder / f"{name}-timestamps.txt").write_text("".join(lines))
    with (folder / "jobs.txt").open("w") as file:
        file.write("# Each job's number, and its options for lalpulsar_Weave\n")
        file.writelines(f"{line}\n" for line in job_lines(ranges, cost.division, problem.seed))

    names = ",".join(setup.detectors)
    levels = ",".join(f"{problem.noise.get(name, 1):.6g}" for name in setup.detectors)
    facts = (
        asdict(recipe)
        | asdict(cost)
        | {
            "detectors": names,
            "setup_tries": SETUP_TRIES,
            "others": set(problem.run.detectors) - set(setup.detectors),
            "margin_hz": f"{cost.margin_hz:.6f}",
            "sft_files": recipe.sft_files and shlex.quote(recipe.sft_files),
            "sft_folder": shlex.quote(recipe.sft_folder),
            "noise_options": f"--IFOs={names} --sqrtSX={levels} --Tsft={recipe.sft_seconds:g}",
            "timestamps": ",".join(
                f"$scratch/plan/{name}-timestamps.txt" for name in setup.detectors
            ),
        }
    )
    loader = jinja2.PackageLoader(__package__, "scripts")
    templates = jinja2.Environment(loader=loader, keep_trailing_newline=True)
    for name in SCRIPTS:
        text = templates.get_template(f"{name}.jinja").render(facts)
        (folder / name).write_text(text, encoding="utf-8", errors="surrogateescape")
        (folder / name).chmod((folder / name).stat().st_mode | 0o111)


def setup_options(problem: Problem, setup: Setup, ranges: Ranges) -> str:
    """Return the options of lalpulsar_WeaveSetup, apart from its files."""
    return (
        f"--detectors={','.join(setup.detectors)} --ref-time={setup.ref_time:.15g} "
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


def job_lines(ranges: Ranges, division: Division, first_seed: int) -> Iterator[str]:
    """Yield each job's number and its own options. Neighbours share their edges exactly."""
    patches = [
        f"--sky-patch-count={division.sky_patches} --sky-patch-index={index} "
        for index in range(division.sky_patches)
    ]
    patches = patches if len(patches) > 1 else [""]
    names = ["freq", *SPINDOWN_NAMES][: 1 + len(ranges.spindowns)]
    form = " ".join(f"--{name}=%.12g,%.12g" for name in names)
    boxes, numbers = ranges.every_box(division).reshape(-1, 2 * len(names)), itertools.count()
    ends = (zip(*boxes[part].T.tolist(), strict=True) for part in slices(len(boxes), 4096))
    # Patches meet without padding, so those of one box must share their lattice.
    for seed, box in enumerate(itertools.chain.from_iterable(ends), first_seed + 1):
        options = form % box
        for patch in patches:
            yield f"{next(numbers)} {options} {patch}--rand-seed={seed}"


def planned_sfts(problem: Problem, setup: Setup, name: str) -> Array:
    """Return the times of a detector's SFTs that start in a segment."""
    times, (starts, ends) = problem.run.timestamps(name, setup.segments), setup.segments.T
    owners = np.searchsorted(starts, times, side="right") - 1
    return times[(owners >= 0) & (times < ends[owners])]
