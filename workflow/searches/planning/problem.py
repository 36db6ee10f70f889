"""What the planner is asked, and the record of each setup that it tries."""

import hashlib
import json
from dataclasses import asdict, dataclass, field, fields, replace
from typing import Any, NamedTuple

import numpy as np

from mmcore.sensitivity.cost import Cost
from mmcore.sensitivity.ranges import Ranges
from mmcore.sensitivity.timing import Timing
from workflow.inputs.noise_curves import NoiseCurve
from workflow.searches.planning.runs import FutureRun, Layout, ObservedRun

USUAL_BRAKING_INDEX = (2.0, 7.0)


@dataclass(frozen=True, eq=False)
class Problem:
    """A validated plan file, with its other files read. Workers need nothing else.

    Attributes
    ----------
    lengths_s
        The shortest and the longest segment allowed.
    chooses_spindowns
        Whether each setup takes only as many of the ranges' spindowns as it needs.
    noise
        Each detector's sqrt(S) over the band. It is empty without noise curves.
    """

    budget_core_hours: float
    memory_bytes: float | None
    job_hours: float | None
    false_alarms: float
    confidence: float
    lengths_s: tuple[float, float]
    sft_seconds: float
    timing: Timing
    seed: int
    run: ObservedRun | FutureRun
    sky: tuple[float, float] | None
    ranges: Ranges
    chooses_spindowns: bool
    noise: dict[str, float]
    # These change only what is written at the end.
    braking_index: tuple[float, float] = USUAL_BRAKING_INDEX
    curves: dict[str, NoiseCurve] = field(default_factory=dict)
    sft_files: str | None = None
    remarks: tuple[str, ...] = ()

    def digests(self) -> dict[str, str]:
        """Return a digest of each thing on which the candidates depend."""

        def plain(value: Any) -> Any:
            return value.tolist() if isinstance(value, np.ndarray) else asdict(value)

        def digest(value: Any) -> str:
            number = float(value) if type(value) is int else value
            return hashlib.sha256(json.dumps(number, default=plain).encode()).hexdigest()[:16]

        names = [each.name for each in fields(self)]
        return {name: digest(getattr(self, name)) for name in names[: names.index("braking_index")]}


class Trial(NamedTuple):
    """One task: to spend a budget on some segments, and simulate the search that it buys.

    Attributes
    ----------
    ratio
        The semicoherent maximum over the coherent one. Zero means no interpolation.
    exact
        Whether to cost it as `mismatch cost` would, and not roughly.
    """

    layout: Layout
    ratio: float
    budget_core_hours: float
    signals: int
    seed: int
    exact: bool = False


@dataclass(frozen=True)
class Candidate:
    """What came of a trial. If it is no search, `fault` says why, and it has no depth.

    Attributes
    ----------
    merit
        What the planner maximises: the depth or, with noise curves, 1 / h0.
    """

    n_segments: int = 0
    t_coh_days: float = 0.0
    t_semi_days: float = 0.0
    data_days: float = 0.0
    spindowns: int = 0
    semi_max: float = 0.0
    coh_max: float = 0.0
    cost: Cost | None = None
    false_alarm: float = 0.0
    threshold: float = 0.0
    depth: float = 0.0
    depth_error: float = 0.0
    merit: float = 0.0
    fault: str = ""
    notes: tuple[str, ...] = ()

    @classmethod
    def from_json(cls, record: dict[str, Any]) -> "Candidate":
        """Undo `dataclasses.asdict`."""
        cost = record["cost"] and Cost(**record["cost"])
        return replace(cls(**record), cost=cost, notes=tuple(record["notes"]))
