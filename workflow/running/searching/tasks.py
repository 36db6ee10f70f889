"""The files from which work.sh runs a *task*, which is some jobs in turn, and what it asks for."""

import math
import shlex
import uuid
from collections.abc import Sequence
from dataclasses import dataclass
from importlib import resources
from pathlib import Path
from typing import NamedTuple

from workflow.planning.result import Plan
from workflow.running.jobs import Jobs
from workflow.running.searching.sfts import Shelf, link_files

PERIOD_S = 3000  # between checkpoints, since pools promise about an hour without eviction
BUNDLE_S, SHORTEST_JOB_S = 1800.0, 5.0
TIME_ROOM, MEMORY_ROOM, SPARE_BYTES = 2.0, 1.5, 200e6


class Doublings(NamedTuple):
    """How often a job has run out of each."""

    memory: int = 0
    time: int = 0


class Request(NamedTuple):
    """What one job may take."""

    memory_bytes: float
    job_s: float

    @classmethod
    def of(cls, plan: Plan, doublings: Doublings) -> "Request":
        memory_bytes = MEMORY_ROOM * plan.cost.memory_bytes + SPARE_BYTES
        job_s = TIME_ROOM * max(3600 * plan.cost.job_hours, SHORTEST_JOB_S)
        return cls(memory_bytes * 2**doublings.memory, job_s * 2**doublings.time)

    @property
    def memory_mib(self) -> int:
        return math.ceil(self.memory_bytes / 2**20)

    @property
    def bundle(self) -> int:
        """How many such jobs make a task that is worth scheduling."""
        return max(1, int(BUNDLE_S * TIME_ROOM // self.job_s))


@dataclass(frozen=True)
class Work:
    """What all the tasks of one command share. `weave` is the program on this machine."""

    jobs: Jobs
    shelf: Shelf
    weave: Path

    def sfts(self, job: int) -> tuple[Path, ...]:
        return self.shelf.within(*self.jobs.band_hz[job].tolist())

    def options(self) -> str:
        """Return the options of lalpulsar_Weave that every job has, apart from its files."""
        plan = self.jobs.plan
        options = f"{plan.recipe.search_options} --toplist-limit={plan.cost.toplist}"
        if len(plan.setup.detectors) > 1:
            options += f" --recalc-statistics={plan.recipe.recalculated or 'mean2F,mean2F_det'}"
        return options

    def settings(self, request: Request, period_s: float, prologue: Sequence[str] = ()) -> str:
        """Return the text of settings.sh. The site's own lines may put another Weave first."""
        guessing = 'export LAL_FSTAT_FFT_PLAN_MODE="${LAL_FSTAT_FFT_PLAN_MODE:-ESTIMATE}"'
        lines = [
            f"PATH={shlex.quote(str(self.weave.parent))}:$PATH",
            *map(str, prologue),
            *([] if self.jobs.plan.cost.plans_ffts else [guessing]),
            f"options={shlex.quote(self.options())}",
            f"attempt={uuid.uuid4().hex[:12]}",
            f"period_s={math.ceil(period_s)}",
            f"checkpoints={'yes' if request.job_s > period_s else 'no'}",
        ]
        return "\n".join(lines) + "\n"


class TaskFolder:
    """Holds work.sh, its settings, a file for each task, and a folder for each set of SFTs."""

    def __init__(self, path: Path, work: Work, settings: str) -> None:
        self.path, self._work = path, work
        self._sets: dict[tuple[Path, ...], str] = {}
        self._last: tuple[tuple[Path, ...] | None, str] = None, ""
        path.mkdir(parents=True)
        (path / "work.sh").write_bytes((resources.files(__package__) / "work.sh").read_bytes())
        (path / "settings.sh").write_text(settings, encoding="utf-8", errors="surrogateescape")

    def write(self, task: int, numbers: Sequence[int]) -> list[str]:
        """Write a task's jobs, and return the folders of SFTs that they need."""
        sets = [self._set_of(self._work.sfts(job)) for job in numbers]
        options = self._work.jobs.options
        lines = (f"{job} {name} {options[job]}\n" for job, name in zip(numbers, sets, strict=True))
        (self.path / f"task-{task}").write_text("".join(lines), encoding="utf-8")
        return list(dict.fromkeys(sets))

    def _set_of(self, files: tuple[Path, ...]) -> str:
        if files is not self._last[0]:  # which saves hashing thousands of paths for each job
            if files not in self._sets:
                self._sets[files] = f"sfts-{len(self._sets)}"
                link_files(self.path / self._sets[files], files)
            self._last = files, self._sets[files]
        return self._last[1]


def bundles(numbers: list[int], count: int) -> list[list[int]]:
    """Cut jobs into so many even runs. Neighbours share their SFTs."""
    return [
        numbers[len(numbers) * k // count : len(numbers) * (k + 1) // count] for k in range(count)
    ]
