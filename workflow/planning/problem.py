"""What the planner is asked, and the record of each setup that it tries."""

import hashlib
import json
from dataclasses import asdict, dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from mmcore.costs.ranges import Division, Ranges
from mmcore.costs.timing import Timing
from mmcore.costs.totals import Cost
from workflow.inputs.noise.curves import NoiseCurve
from workflow.inputs.sfts.survey import Sfts
from workflow.planning.runs import FutureRun, Layout, ObservedRun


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
    ref_time
        The epoch of the ranges, if the user gave one for real data. Otherwise it is mid-span.
    outliers
        The peaks of noise to let pass, if those and not `false_alarms` set the threshold.
    sfts
        What the SFT files say, if the plan is made from them.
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
    ref_time: float | None = None
    outliers: float | None = None
    sfts: Sfts | None = None
    curves: dict[str, NoiseCurve] = field(default_factory=dict)
    sft_files: str | None = None
    sft_folder: str = "."
    remarks: tuple[str, ...] = ()

    def digests(self) -> dict[str, str]:
        """Return a digest of each thing on which the candidates depend.

        A name keeps its meaning in all releases, since an old folder is known by these.
        """
        facts = {
            "budget_core_hours": self.budget_core_hours,
            "memory_bytes": self.memory_bytes,
            "job_hours": self.job_hours,
            "false_alarms": self.false_alarms,
            "outliers": self.outliers,
            "confidence": self.confidence,
            "lengths_s": self.lengths_s,
            "sft_seconds": self.sft_seconds,
            "timing": self.timing,
            "seed": self.seed,
            "run": self.run,
            "ref_time": self.ref_time,
            "sky": self.sky,
            "band_hz": self.ranges.band_hz,
            "spindowns": [self.ranges.spindowns, self.ranges.braking_index],
            "chooses_spindowns": self.chooses_spindowns,
            "noise": self.noise,
        }
        return {name: digest_of(value) for name, value in facts.items()}


def digest_of(value: Any) -> str:
    def plain(part: Any) -> Any:
        return part.tolist() if isinstance(part, np.ndarray) else asdict(part)

    number = float(value) if type(value) is int else value
    return hashlib.sha256(json.dumps(number, default=plain).encode()).hexdigest()[:16]


class Trial(NamedTuple):
    """One task: to spend a budget on some segments, and simulate the search that it buys.

    Attributes
    ----------
    ratio
        The semicoherent maximum over the coherent one. Zero means no interpolation.
    least_max
        The finest semicoherent maximum to buy. Finer banks mostly raise the threshold.
    exact
        Whether to cost it as `mismatch cost` would, and not roughly.
    near
        The semicoherent maximum and the division into jobs of a like setup, to start from.
    """

    layout: Layout
    ratio: float
    least_max: float
    budget_core_hours: float
    signals: int
    seed: int
    exact: bool = False
    near: tuple[float, Division] | None = None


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

    @property
    def near(self) -> tuple[float, Division] | None:
        """What a like trial may start from."""
        return (self.semi_max, self.cost.division) if self.cost and not self.fault else None

    @classmethod
    def from_json(cls, record: dict[str, Any]) -> "Candidate":
        """Undo `dataclasses.asdict`."""
        cost = record["cost"] and Cost(**record["cost"])
        return replace(cls(**record), cost=cost, notes=tuple(record["notes"]))
