"""A plan's folder as a list of jobs, and the files that its search adds."""

import contextlib
import json
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np

from mmcore.arrays import Array
from workflow.errors import InputError
from workflow.planning.folder.reading import read_plan
from workflow.planning.result import Plan

RESULTS, SUBMISSIONS, SFT_LIST = "results", "submissions", "sfts.txt"


@dataclass(frozen=True, eq=False)
class Jobs:
    """A plan, with each job's own options for lalpulsar_Weave and its band, (jobs, 2)."""

    plan: Plan
    options: list[str]
    band_hz: Array

    @property
    def folder(self) -> Path:
        return self.plan.folder

    def __len__(self) -> int:
        return len(self.options)

    def result(self, job: int) -> Path:
        return self.folder / RESULTS / f"job-{job}.fits"


def read_jobs(place: str | os.PathLike[str]) -> Jobs:
    """Read a plan's folder."""
    folder = Path(place).expanduser().absolute()
    if parts := parts_of(folder):
        names = "".join(f"\n  {part}" for part in parts)
        raise InputError(f"{folder} holds a plan in parts. Give each part's folder in turn:{names}")
    plan, path = read_plan(folder), folder / "jobs.txt"
    options: list[str] = []
    try:
        with path.open(encoding="utf-8-sig") as file:
            for line in file:
                if line.strip() and not line.startswith("#"):
                    number, own = line.split(maxsplit=1)
                    if int(number) != len(options) or not own.startswith("--freq="):
                        raise ValueError(f"{line.strip()[:80]!r} is not job {len(options)}")
                    options.append(own.strip())
        if len(options) != plan.cost.jobs:
            raise ValueError(f"it has {len(options):,} jobs, and the plan {plan.cost.jobs:,}")
        ends = (own.partition(" ")[0].removeprefix("--freq=").split(",") for own in options)
        band_hz = np.fromiter(((float(low), float(high)) for low, high in ends), (float, 2))
    except (OSError, ValueError) as error:
        raise InputError(f"{path} is damaged: {error}") from None
    return Jobs(plan, options, band_hz)


def parts_of(folder: Path) -> list[Path]:
    """Return the folders of a plan that is in parts. Any other has none."""
    if not os.access(path := folder / "parts.json", os.F_OK):
        return []
    try:
        return [folder / part["folder"] for part in json.loads(path.read_bytes())["parts"]]
    except (OSError, ValueError, LookupError, TypeError) as error:
        raise InputError(f"{path} is damaged: {error!r}") from None


def numbers_text(jobs: Sequence[int], most: int = 8) -> str:
    """Name some rising job numbers, as in "jobs 0-3, 7"."""
    numbers = np.asarray(jobs)
    runs = np.split(numbers, np.flatnonzero(np.diff(numbers) != 1)[:most] + 1)
    words = [f"{run[0]}-{run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs[:most]]
    more = f" and {len(runs[most]):,} more" if len(runs) > most else ""
    return f"job{'s' * (len(numbers) > 1)} {', '.join(words)}{more}"


@contextlib.contextmanager
def written_whole(path: Path, mode: str = "w") -> Iterator[IO[Any]]:
    """Open a file that appears whole or not at all."""
    draft = path.with_name(f".{path.name}.{os.getpid()}.partial")
    text: Any = {"encoding": "utf-8", "errors": "surrogateescape", "newline": ""}
    try:
        with draft.open(mode, **({} if "b" in mode else text)) as file:
            yield file
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
