"""Reading a plan's folder, of any format version."""

import json
import re
import shlex
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from mmcore import Setup
from mmcore.costs.ranges import SPINDOWN_NAMES
from mmcore.costs.totals import Cost
from workflow.errors import InputError
from workflow.planning.folder.noise import LEVELS_FILE
from workflow.planning.result import FORMAT_VERSION, Plan, Recipe

PLAN_FILE = "plan.json"


def has_begun(folder: Path) -> bool:
    """Say whether a finished plan's search may have results, here or in another folder."""
    begun = (folder / "setup.fits").exists() or any((folder / "results").glob("*.fits"))
    return begun and (folder / PLAN_FILE).exists()


def read_plan(folder: Path) -> Plan:
    """Return the plan that a folder holds."""
    if not (folder / PLAN_FILE).is_file():
        raise InputError(f"{folder} is no plan's folder: it has no {PLAN_FILE}")
    try:
        facts = json.loads((folder / PLAN_FILE).read_text(encoding="utf-8"))
        if (version := facts.get("format_version", 1)) > FORMAT_VERSION:
            raise InputError(f"{folder} has format version {version}; it needs a newer release")
        return _plan(folder, facts)
    except InputError:
        raise
    except (OSError, ValueError, LookupError, TypeError, AttributeError) as error:
        raise InputError(f"the plan in {folder} is damaged: {error!r}") from None


def _plan(folder: Path, facts: dict[str, Any]) -> Plan:
    recipe = Recipe(**facts["recipe"]) if "recipe" in facts else _first_recipe(folder)
    recipe = replace(recipe, sensitivities=recipe.sensitivities and tuple(recipe.sensitivities))
    costs = {each.name: facts[each.name] for each in fields(Cost) if each.name in facts}
    costs["core_hours"] -= costs.get("start_up_core_hours", 0)
    own: dict[str, Any] = {
        "setup": _setup(folder, facts, recipe),
        "sky": facts["sky"] and tuple(facts["sky"]),
        "ranges": {name: facts[name] for name in ("band_hz", *SPINDOWN_NAMES) if name in facts},
        "cost": Cost(**costs),
        "recipe": recipe,
        "notes": tuple(facts["notes"]),
        "folder": folder,
    }
    return Plan(
        **{each.name: facts[each.name] for each in fields(Plan) if each.name in facts} | own
    )


def _setup(folder: Path, facts: dict[str, Any], recipe: Recipe) -> Setup:
    data, noise = {}, {}
    for name in facts["detectors"]:
        starts = np.loadtxt(folder / f"{name}-timestamps.txt", ndmin=2) @ [1, 1e-9]
        data[name] = np.c_[starts, starts + recipe.sft_seconds]
        if (levels := folder / LEVELS_FILE.format(name)).exists():
            noise[name] = np.loadtxt(levels, ndmin=2)
    shared = (
        np.loadtxt(folder / "segments.txt", ndmin=2),
        None,
        facts["ref_time"],
        facts["spindowns"],
    )
    return Setup(*shared, sensitivities=recipe.sensitivities, data=data, noise=noise or None)


def _first_recipe(folder: Path) -> Recipe:
    """Format version 1 has the recipe only in its scripts."""
    setup, search = (
        (folder / name).read_text(encoding="utf-8") for name in ("setup.sh", "search.sh")
    )

    def found(pattern: str, text: str) -> str:
        return re.findall(pattern, text, re.DOTALL)[0]

    with (folder / "jobs.txt").open() as jobs:
        first_seed = int(found(r"--rand-seed=(\d+)", jobs.readline() + jobs.readline()))
    return Recipe(
        setup_options=found(r'(--detectors=.*?) "\$@"', setup),
        search_options=found(r"(--semi-max-mismatch=.*?) \\\n", search),
        recalculated="",
        sft_files=shlex.split(found(r"\nplanned_sft_files=(.*?)\nsft_files=", search))[0] or None,
        sft_folder=".",
        sft_seconds=float(found(r"--sft-timebase=([\d.]+)", search)),
        seed=first_seed - 1,
    )
