"""The file of finished candidates, from which an interrupted plan resumes."""

import json
from dataclasses import asdict
from pathlib import Path

from workflow.clusters.releases import release
from workflow.errors import InputError
from workflow.planning.problem import Candidate, Problem, Trial, digest_of

JOURNAL = "journal.jsonl"
_FILE_KEYS = {
    "memory_bytes": "memory_gb",
    "lengths_s": "t_coh_days",
    "run": "data",
    "sky": "target",
    "band_hz": "target",
    "spindowns": "target",
    "chooses_spindowns": "target",
    "noise": "asd",
}
# What a plan of format version 1 had, without saying so.
_FIRST_DEFAULTS = dict.fromkeys(["ref_time", "outliers"], digest_of(None))


class Journal:
    """A first line that says which plan this is, and a line for each candidate.

    A line that is cut short or damaged is passed over, and its candidate is run again.

    Attributes
    ----------
    is_current
        Whether the file was there, and from this release. Another's candidates are run again.
    """

    def __init__(self, folder: Path, problem: Problem) -> None:
        self._path, self._done = folder / JOURNAL, {}
        self._digests = problem.digests()
        text = (
            self._path.read_text(encoding="utf-8", errors="replace") if self._path.exists() else ""
        )
        head, *lines = text.split("\n")
        self._kept = [json.dumps({"plan": self._digests, "release": release()})]
        self.is_current = self._continues(head)
        if self.is_current:
            for line in lines:
                try:
                    key, record = json.loads(line)
                    self._done[json.dumps(key)] = Candidate.from_json(record)
                except (ValueError, TypeError, KeyError):
                    continue
                self._kept.append(line)

    def __len__(self) -> int:
        return len(self._done)

    def open(self) -> None:
        """Write what is whole, so that more can be added."""
        self._path.parent.mkdir(parents=True, exist_ok=True)
        draft = self._path.with_suffix(".partial")
        draft.write_text("\n".join([*self._kept, ""]), encoding="utf-8")
        draft.replace(self._path)

    def discard(self) -> None:
        self._path.unlink()

    def get(self, trial: Trial) -> Candidate | None:
        return self._done.get(json.dumps(trial))

    def add(self, trial: Trial, candidate: Candidate) -> None:
        with self._path.open("a", encoding="utf-8") as file:
            file.write(json.dumps([trial, asdict(candidate)]) + "\n")
        self._done[json.dumps(trial)] = candidate

    def _continues(self, line: str) -> bool:
        """Say whether the file's candidates are still good. Refuse those of another plan."""
        try:
            head = json.loads(line)
            digests, made_by = dict(head["plan"]), head["release"]
        except (ValueError, TypeError, KeyError):
            return False
        own = self._digests
        digests = _FIRST_DEFAULTS | digests
        changed = [
            _FILE_KEYS.get(key, key) for key in own if digests.get(key, own[key]) != own[key]
        ]
        if changed:
            raise InputError(
                f"{self._path.parent} holds a plan with another {', '.join(dict.fromkeys(changed))}"
                "; choose a new folder, or remove that one"
            )
        return bool(made_by == release())
