"""Slow answers that `collect` keeps from one call to the next."""

import contextlib
import json
from collections.abc import Callable
from typing import Any

from workflow.running.jobs import Jobs, written_whole
from workflow.running.results.survey import CACHE, plan_key


class Memo:
    """A JSON file of answers by their questions. It is dropped if the plan changes."""

    def __init__(self, jobs: Jobs) -> None:
        self._path = jobs.folder / CACHE / "answers.json"
        self._known: dict[str, Any] = {"plan": plan_key(jobs)}
        with contextlib.suppress(OSError, ValueError, LookupError, TypeError):
            if (kept := json.loads(self._path.read_bytes()))["plan"] == self._known["plan"]:
                self._known = kept

    def get(self, question: str, work_out: Callable[[], Any]) -> Any:
        if question not in self._known:
            self._known[question] = work_out()
            self._path.parent.mkdir(exist_ok=True)
            with written_whole(self._path) as file:
                json.dump(self._known, file)
        return self._known[question]
