"""A campaign: a grid of cases, and how many trials to run in each."""

import functools
import itertools
import math
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from mmcore.banks.supersky import FREQUENCY_RANGE_HZ
from mmcore.observation import segments as limits
from mmcore.observation.segments import (
    Setup,
    check_sensitivities,
    even_segment_count,
    even_segments,
)
from mmcore.simulation.trials import MAX_SEED, MAX_TRIALS
from workflow.campaigns.cases import EVEN, Case, Kind, Layout, layout_of
from workflow.campaigns.grid_values import (
    Axis,
    Networks,
    Number,
    Pair,
    SegmentFile,
    Skies,
    Whole,
    identity,
    shown,
)
from workflow.inputs.search_spec import far_reference_notes

MAX_CASES = 100_000
_EVEN_KEYS = ("t_coh_days", "t_semi_days", "duty_cycle")

Days = Annotated[Number, Field(ge=limits.MIN_EVEN_SEGMENT_DAYS)]
Frequency = Annotated[Number, Field(ge=FREQUENCY_RANGE_HZ[0], le=FREQUENCY_RANGE_HZ[1])]


class Grid(BaseModel):
    """Every combination of these values is a case. An empty list stands for the default."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    t_coh_days: Axis[Annotated[Days, Field(le=limits.MAX_SEGMENT_DAYS)]] = []
    t_semi_days: Axis[Annotated[Days, Field(le=limits.MAX_SPAN_DAYS)]] = []
    duty_cycle: Axis[Annotated[Number, Field(gt=0, le=1)]] = []
    segments: Axis[SegmentFile] = []
    detectors: Networks = []
    sensitivities: Axis[dict[str, Annotated[Number, Field(gt=0)]]] = []
    ref_time: Axis[Annotated[Number, Field(ge=0, le=limits.MAX_GPS_TIME)]] = []
    spindowns: Axis[Annotated[Whole, Field(ge=0, le=limits.MAX_SPINDOWNS)]] = [1]
    sky: Skies = [None]
    lattice: Axis[Literal["Ans", "Zn"]] = ["Ans"]
    bank: Axis[Literal["paper", "weave"]] = ["paper"]
    frequency_hz: Axis[Frequency]
    max_mismatch: Axis[Pair]

    @model_validator(mode="after")
    def _check_combinations(self) -> Self:
        for key in _EVEN_KEYS:
            if self.segments and getattr(self, key):
                raise ValueError(f"{key} cannot go with segments, which fixes it")
            if not self.segments and not getattr(self, key) and key != "duty_cycle":
                raise ValueError(f"{key} is missing; give t_coh_days and t_semi_days, or segments")
        if self.size > MAX_CASES:
            raise ValueError(f"it has {self.size:,} cases, and the limit is {MAX_CASES:,}")
        used = {name for case in self.cases for name in case.kind.detectors}
        for name in {name for table in self.sensitivities for name in table} - used:
            raise ValueError(f"sensitivities names {name!r}, which is not among the detectors")
        return self

    @property
    def size(self) -> int:
        return math.prod(len(getattr(self, key)) or 1 for key in type(self).model_fields)

    @functools.cached_property
    def max_spindowns(self) -> int:
        return max(case.kind.spindowns for case in self.cases)

    @property
    def notes(self) -> list[str]:
        """What the user should know before the cases are run."""
        firsts = {case.setup_key: case for case in self.cases if self.ref_time}
        found = (far_reference_notes(self.setup(case)) for case in firsts.values())
        return list(dict.fromkeys(note for notes in found for note in notes))

    @functools.cached_property
    def cases(self) -> list[Case]:
        """The cases in the store's order, in which the last key varies fastest."""
        return [
            Case(layout, kind, frequency_hz, *pair)
            for layout in self._layouts()
            for kind in self._kinds(layout)
            for frequency_hz in self.frequency_hz
            for pair in self.max_mismatch
        ]

    def setup(self, case: Case) -> Setup:
        """Return a case's segments and detectors."""
        layout, kind = case.layout, case.kind
        even = layout.segment_list == EVEN
        times = even_segments(*layout[:3]) if even else self.segments[layout.segment_list].times
        return Setup(
            times, kind.detectors, kind.ref_time, kind.spindowns, sensitivities=kind.sensitivities
        )

    def _layouts(self) -> list[Layout]:
        if self.segments:
            return [layout_of(Setup(each.times), index) for index, each in enumerate(self.segments)]
        timings = itertools.product(self.t_coh_days, self.t_semi_days, self.duty_cycle or [1.0])
        return [Layout(*timing, even_segment_count(*timing)) for timing in timings]

    def _kinds(self, layout: Layout) -> list[Kind]:
        network, ref_time = limits.PAPER_DETECTORS, limits.PAPER_REF_TIME
        if layout.segment_list != EVEN:
            listed = self.segments[layout.segment_list]
            network = listed.detectors or network
            ref_time = Setup(listed.times, ref_time=listed.ref_time).ref_time
        return [
            Kind(names, check_sensitivities([table.get(n, 1.0) for n in names], names), *others)
            for names in self.detectors or [network]
            for table in self.sensitivities or [{}]
            for others in itertools.product(
                self.ref_time or [ref_time], self.spindowns, self.sky, self.lattice, self.bank
            )
        ]


class Campaign(BaseModel):
    """A validated campaign. `keep_trials` of None keeps them all."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    seed: Annotated[Whole, Field(ge=0, le=MAX_SEED)] = 1
    trials: Annotated[Whole, Field(ge=1, le=MAX_TRIALS)]
    keep_trials: Annotated[Whole, Field(ge=0, le=MAX_TRIALS)] | None = None
    grid: Grid

    @property
    def kept(self) -> int:
        """How many trials of each case the store holds one by one."""
        return self.trials if self.keep_trials is None else min(self.trials, self.keep_trials)

    def as_json(self) -> dict[str, Any]:
        """Return the campaign as a store records it, with the segment lists written out."""
        record = self.model_dump(mode="json")
        return record | {"grid": {key: values for key, values in record["grid"].items() if values}}

    def differences(self, other: Self) -> list[str]:
        """Describe what makes two campaigns' trials differ. The order of values does not."""
        found = [f"seed is {self.seed}, not {other.seed}"] if self.seed != other.seed else []
        if self.grid.cases == other.grid.cases and not self.grid.segments:
            return found  # they differ at most in spelling out a default
        for key in Grid.model_fields:
            ours, theirs = getattr(self.grid, key), getattr(other.grid, key)
            if set(map(identity, ours)) != set(map(identity, theirs)):
                changed = _brief(ours) == _brief(theirs)
                was = "has other values" if changed else f"is {_brief(ours)}, not {_brief(theirs)}"
                found.append(f"grid.{key} {was}")
        return found


def _brief(values: list[Any]) -> str:
    return "unset" if not values else shown(values) if len(values) <= 8 else f"{len(values)} values"
