"""A campaign's grid: the values that it sweeps, and the cases that they make."""

import functools
import itertools
import math
from collections.abc import Iterator
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from mmcore.banks.supersky import FREQUENCY_RANGE_HZ
from mmcore.constants import DAY_S
from mmcore.observation import segments as limits
from mmcore.observation.segments import Setup, check_sensitivities, even_segment_count
from workflow.campaigns.cases import Case
from workflow.campaigns.data_sets import Cut, CutKey, DataSet
from workflow.campaigns.grid_values import (
    Axis,
    DataFiles,
    Networks,
    Pair,
    Recorded,
    SegmentFile,
    Skies,
)
from workflow.errors import InputError
from workflow.inputs.search import setups
from workflow.inputs.search.labels import EVEN, NO_DATA, Kind, Layout, layout_of
from workflow.inputs.search.spec import far_reference_notes
from workflow.inputs.text.values import Number, Time, Whole
from workflow.inputs.times.observing import SFT_SECONDS, SFT_SECONDS_RANGE
from workflow.inputs.times.segments import SegmentList

MAX_CASES = 100_000
MAX_CUTS = 1000
_TIMING_KEYS = ("t_coh_days", "t_semi_days", "duty_cycle", "max_segments")

Days = Annotated[Number, Field(ge=limits.MIN_EVEN_SEGMENT_DAYS)]
Frequency = Annotated[Number, Field(ge=FREQUENCY_RANGE_HZ[0], le=FREQUENCY_RANGE_HZ[1])]
SftSeconds = Annotated[Number, Field(ge=SFT_SECONDS_RANGE[0], le=SFT_SECONDS_RANGE[1])]


class Grid(BaseModel):
    """Every combination of these values is a case. An empty list stands for the default.

    `cuts` is no key of a campaign's file. It is filled as the data are cut, and a store records it,
    so that its cases keep their segments however a later release would cut them.
    """

    model_config = ConfigDict(extra="forbid", frozen=True)

    t_coh_days: Axis[Annotated[Days, Field(le=limits.MAX_SEGMENT_DAYS)]] = []
    t_semi_days: Axis[Annotated[Days, Field(le=limits.MAX_SPAN_DAYS)]] = []
    duty_cycle: Axis[Annotated[Number, Field(gt=0, le=1)]] = []
    max_segments: Axis[Annotated[Whole, Field(ge=1, le=limits.MAX_SEGMENTS)]] = []
    segments: Axis[SegmentFile] = []
    sft_seconds: SftSeconds | None = None  # before `data`, whose reading needs it
    data: Axis[DataFiles] = []
    detectors: Networks = []
    sensitivities: Axis[dict[str, Annotated[Number, Field(gt=0)]]] = []
    ref_time: Axis[Annotated[Time, Field(ge=0, le=limits.MAX_GPS_TIME)]] = []
    spindowns: Axis[Annotated[Whole, Field(ge=0, le=limits.MAX_SPINDOWNS)]] = []
    sky: Skies = [None]
    lattice: Axis[Literal["Ans", "Zn"]] = ["Ans"]
    bank: Axis[Literal["paper", "weave"]] = ["paper"]
    frequency_hz: Axis[Frequency]
    max_mismatch: Axis[Pair]
    cuts: Recorded[list[Cut]] = []

    @model_validator(mode="after")
    def _check_combinations(self) -> Self:
        for key in _TIMING_KEYS:
            if self.segments and getattr(self, key):
                raise ValueError(f"{key} cannot go with segments, which fixes it")
        for key in () if self.segments else _TIMING_KEYS[: 1 if self.data else 2]:
            if not getattr(self, key):
                raise ValueError(
                    f"{key} is missing; give t_coh_days with t_semi_days or data, or give segments"
                )
        if self.max_segments and not self.data:
            raise ValueError("max_segments is for cutting data, and there are none")
        if self.size > MAX_CASES:
            raise ValueError(f"it has {self.size:,} cases, and the limit is {MAX_CASES:,}")
        cuts = self._count(*_TIMING_KEYS, "segments", "data", "detectors", "ref_time")
        if self.data and cuts > MAX_CUTS:
            raise ValueError(f"it lays segments on data in {cuts:,} ways; the limit is {MAX_CUTS}")
        used = {name for case in self.cases for name in case.kind.detectors}
        for name in {name for table in self.sensitivities for name in table} - used:
            raise ValueError(f"sensitivities names {name!r}, which is not among the detectors")
        return self

    @property
    def size(self) -> int:
        return self._count(*AXES)

    @functools.cached_property
    def cases(self) -> list[Case]:
        """The cases in the store's order, in which the last key varies fastest."""
        return [
            Case(layout, kind, frequency_hz, *pair)
            for layout, kind in self._layouts_and_kinds()
            for frequency_hz in self.frequency_hz
            for pair in self.max_mismatch
        ]

    @functools.cached_property
    def max_spindowns(self) -> int:
        return max(case.kind.spindowns for case in self.cases)

    @property
    def notes(self) -> list[str]:
        """What the user should know before the cases are run."""
        notes = [remark for data in self.data for remark in data.remarks]
        kinds = {(case.layout, case.kind.ref_time, case.kind.data): case for case in self.cases}
        for case in kinds.values():
            if case.layout.segment_list != EVEN:
                setup = self.setup(case)
                notes += far_reference_notes(setup)
                if case.kind.data != NO_DATA:
                    notes.append(self.data[case.kind.data].use_text(setup))
        return list(dict.fromkeys(notes))

    def setup(self, case: Case) -> Setup:
        """Return a case's segments, detectors and data."""
        layout, kind = case.layout, case.kind
        times: Any
        if layout.segment_list == EVEN:
            times = setups.centred_segments(*layout[:3], self._even_centre(kind.ref_time))
        else:
            times = (self.segments or self.cuts)[layout.segment_list].times
        return Setup(
            times,
            kind.detectors,
            kind.ref_time,
            kind.spindowns,
            sensitivities=kind.sensitivities,
            data=None if kind.data == NO_DATA else self.data[kind.data].of(kind.detectors),
        )

    def check_new(self) -> None:
        """Refuse the mistakes that only a store which exists already may go on with."""
        for ref_time in self.ref_time:
            setups.check_ref_time(ref_time)
            if ref_time + max(self.t_semi_days, default=0) * DAY_S / 2 > limits.MAX_GPS_TIME:
                raise InputError(f"the span about ref_time {ref_time:.15g} ends after 2096")
        if self.ref_time and min(self.ref_time) < max(self.t_semi_days, default=0) * DAY_S / 2:
            raise InputError(
                f"the span about ref_time {min(self.ref_time):.15g} starts before 1980"
            )
        for listed in self.segments:
            if listed.directed and None in self.sky:
                raise InputError(
                    f"{listed.name} was made with --metric-type=directed, and does not say where "
                    "it points; give positions, and not 'all', in grid.sky"
                )

    def _count(self, *keys: str) -> int:
        return math.prod(len(getattr(self, key)) or 1 for key in keys)

    def _even_centre(self, ref_time: float) -> float:
        return ref_time

    def _layouts_and_kinds(self) -> Iterator[tuple[Layout, Kind]]:
        timings = itertools.product(*(getattr(self, key) or [None] for key in _TIMING_KEYS))
        sources: list[Any] = [*range(len(self.segments))] or [*timings]
        ref_times: list[float | None] = [*self.ref_time] or [None]
        placed = functools.cache(self._place)
        for source, data in itertools.product(sources, range(len(self.data)) or [NO_DATA]):
            listed = self.segments[source] if self.segments else None
            given = None if data == NO_DATA else self.data[data].times
            networks = [setups.network(each, given, listed) for each in self.detectors or [()]]
            orders = self.spindowns or [(listed and listed.spindowns) or 1]
            for names, table, asked in itertools.product(
                networks, self.sensitivities or [{}], ref_times
            ):
                layout, ref_time = placed(source, data, names, asked)
                weights = check_sensitivities([table.get(name, 1.0) for name in names], names)
                for others in itertools.product(orders, self.sky, self.lattice, self.bank):
                    yield layout, Kind(names, weights, ref_time, *others, data)

    def _place(
        self, source: Any, data: int, names: tuple[str, ...], ref_time: float | None
    ) -> tuple[Layout, float]:
        """Return the layout and reference time of a list's index, or of the timing keys' values."""
        if not (self.segments or self.data):
            timing = source[0], source[1], source[2] or 1.0
            default = limits.PAPER_REF_TIME if ref_time is None else ref_time
            return Layout(*timing, even_segment_count(*timing)), default
        times = None if data == NO_DATA else self.data[data].of(names)
        if self.segments:
            index, listed = source, self.segments[source]
        else:
            setups.check_ref_time(ref_time)
            t_coh, t_semi, duty, most = source
            centre = None if t_semi is None else ref_time
            key = CutKey(t_coh, t_semi, duty, most, data, names, centre)
            index = self._cut_index(key, self.data[data])
            listed = SegmentList("the cut", self.cuts[index].times)
        setup = setups.listed_setup(listed, times, detectors=names, ref_time=None, spindowns=1)
        return layout_of(setup, index), setup.ref_time if ref_time is None else ref_time

    def _cut_index(self, key: CutKey, data: DataSet) -> int:
        keys = [cut.key for cut in self.cuts]
        if key not in keys:
            self.cuts.append(data.cut(key, self.sft_seconds or SFT_SECONDS))
        return [*keys, key].index(key)


KEYS = tuple(key for key in Grid.model_fields if key != "cuts")
AXES = tuple(key for key in KEYS if key != "sft_seconds")
