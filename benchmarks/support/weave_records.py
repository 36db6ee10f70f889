"""The real Weave's answers, kept in benchmarks/data with one line for each injection."""

import csv
import hashlib
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from benchmarks.support.weave_setups import Case, sft_times
from mmcore.arrays import Array

DATA = Path(__file__).parents[1] / "data"


class Mean(NamedTuple):
    mean: float
    error: float
    count: int

    @classmethod
    def of(cls, values: Array) -> Self:
        error = np.std(values, ddof=1) / np.sqrt(len(values))
        return cls(float(np.mean(values)), float(error), len(values))

    def __str__(self) -> str:
        return f"{self.mean:.3f} ± {self.error:.3f}".replace("± 0.000", "± <0.001")


class Record:
    """A CSV file that grows a line at a time, so that a stopped run resumes and can be extended.

    Its first line holds a digest of the search, so that it is never read or extended as another's.
    """

    def __init__(self, name: str, case: Case, folder: Path = DATA) -> None:
        self.path = folder / f"{name}.csv"
        self._title = f"# search {_digest(case)}"
        self.lines: list[dict[str, float]] = []
        if self.path.exists():
            title, self._program, *lines = self.path.read_text().splitlines()
            if title != self._title:
                raise ValueError(f"{self.path} is of another search; delete it to measure again")
            for line in csv.DictReader(lines):
                self.lines.append({key: float(value) for key, value in line.items()})

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, column: str) -> Array:
        return np.array([line[column] for line in self.lines])

    def append(self, line: Mapping[str, float]) -> None:
        program = f"# lalpulsar_Weave of LALSuite {version('lalsuite')}"
        if not self.path.exists():
            self._program = program
            self.path.parent.mkdir(exist_ok=True)
            self.path.write_text(f"{self._title}\n{program}\n{','.join(line)}\n")
        if program != self._program:
            raise ValueError(f"{self.path} is of another LALSuite; delete it to measure again")
        with self.path.open("a") as file:
            print(*(f"{value:.10g}" for value in line.values()), sep=",", file=file)
        self.lines.append(dict(line))


def _digest(case: Case) -> str:
    setup = case.setup
    numbers = [setup.segments, setup.ref_time, setup.spindowns, setup.sensitivities]
    numbers += [*sft_times(setup).values(), *(each for each in case[1:] if each is not None)]
    values = np.concatenate([np.ravel(each) for each in numbers]).astype("<f8")
    return hashlib.sha256(",".join(setup.detectors).encode() + values.tobytes()).hexdigest()[:16]
