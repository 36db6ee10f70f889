"""Plan files: their keys, and how they become a `Problem`."""

import contextlib
import math
import os
import unicodedata
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    model_validator,
)

from mmcore.arrays import Array
from mmcore.constants import DAY_S
from mmcore.costs.ranges import SPINDOWN_NAMES, Ranges
from mmcore.costs.sft_bands import DOPPLER_MARGIN, margin_hz
from mmcore.costs.timing import Timing
from mmcore.observation.detectors import DETECTORS
from mmcore.observation.segments import (
    MAX_SEGMENT_DAYS,
    MAX_SPAN_DAYS,
    PAPER_REF_TIME,
    check_detectors,
)
from workflow.errors import InputError
from workflow.inputs.noise.curves import NoiseCurve, read_noise_curve
from workflow.inputs.search.setups import check_ref_time
from workflow.inputs.search.spec import WEAVE_MIN_SEGMENT_S, sft_length_fault
from workflow.inputs.sfts.patterns import find_files
from workflow.inputs.sfts.survey import Sfts, survey
from workflow.inputs.text.ranges import read_range
from workflow.inputs.text.sky import read_sky
from workflow.inputs.text.toml_files import describe_fault, read_toml, refusal
from workflow.inputs.text.values import Number, Time, Whole
from workflow.inputs.times.observing import SFT_SECONDS, OverlapRemark, read_data
from workflow.inputs.times.segments import split_names
from workflow.inputs.weave.timings import read_timing
from workflow.planning.problem import Problem
from workflow.planning.runs import FutureRun, ObservedRun, SftRun
from workflow.planning.sharing.request import Request, Target
from workflow.searches.cost import ranges_of

PlanSource = str | os.PathLike[str] | Mapping[str, Any]

EXAMPLE = Path(__file__).with_name("example.toml")
MOST_TARGETS = 20
_FUTURE_KEYS = ("t_semi_days", "duty_cycle", "detectors", "ref_time")
_NO_DATA = (
    'give sft_files, or each detector\'s times, as H1 = "H1.txt", or t_semi_days and detectors'
)
_WORDING = {
    "model_type": "must be a table, not {given}",
    "dict_type": 'must be a table such as {H1 = "H1.txt"}, not {given}',
    "path_type": "must be the name of a file, not {given}",
}


def _two(value: Any) -> Any:
    if isinstance(value, str):
        with contextlib.suppress(ValueError):
            value = read_range(value)
    if isinstance(value, str) or not hasattr(value, "__len__") or len(value) != 2:
        raise ValueError(f"must be the two ends of a range, as [low, high], not {value!r:.40}")
    return list(value)


def _level_or_file(value: Any) -> Any:
    return str(value) if isinstance(value, float) else value


def _sky(value: Any, info: ValidationInfo) -> Any:
    if isinstance(value, Mapping) or not (isinstance(value, Path) or hasattr(value, "__len__")):
        raise ValueError(f'must be "all", or a position such as [6.12, 1.03], not {value!r:.40}')
    return read_sky(value, (info.context or {})["folder"])


Positive = Annotated[Number, Field(gt=0)]
Ends = Annotated[tuple[Number, Number], BeforeValidator(_two)]
Network = Annotated[
    tuple[str, ...],
    BeforeValidator(lambda value: split_names(value) if isinstance(value, str) else value),
    AfterValidator(check_detectors),
]


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class _Target(_Table):
    sky: Annotated[tuple[float, float] | None, BeforeValidator(_sky)]
    band_hz: Ends
    f1dot: Ends | None = None
    f2dot: Ends | None = None
    f3dot: Ends | None = None
    age_years: Positive | None = None
    braking_index: Ends | None = None
    spindowns: Annotated[Whole, Field(ge=1, le=len(SPINDOWN_NAMES))] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not (self.age_years or self.f1dot or self.f2dot or self.f3dot):
            raise ValueError("give f1dot, or age_years; for a steady source, f1dot = [0, 0]")
        self.ranges().check_tiles_the_sky(self.sky is None)
        return self

    def ranges(self) -> Ranges:
        fixed, aged = (self.f1dot, self.f2dot, self.f3dot), (self.age_years, self.braking_index)
        return ranges_of(self.band_hz, *fixed, *aged, self.spindowns)


class _Listed(_Target):
    name: Annotated[str, Field(strict=True, max_length=80, pattern=r"^[^\x00-\x1f]+$")] | None = (
        None
    )
    weight: Annotated[Positive, Field(le=1e12)] = 1
    distance_kpc: Annotated[Number, Field(ge=1e-3, le=1e6)] | None = None


class _Data(_Table):
    files: dict[str, Any] = {}
    t_semi_days: Annotated[Positive, Field(le=MAX_SPAN_DAYS)] | None = None
    duty_cycle: Annotated[Positive, Field(le=1)] | None = None
    detectors: Network | None = None
    ref_time: Time | None = None

    @model_validator(mode="before")
    @classmethod
    def _gather_files(cls, table: Any) -> Any:
        if not isinstance(table, Mapping):
            return table
        files = {key: table[key] for key in table if str(key).upper() in DETECTORS}
        if "files" in table:
            raise ValueError('name each file by its detector, as H1 = "H1.txt"')
        return {key: table[key] for key in table if key not in files} | {"files": files}

    @model_validator(mode="after")
    def _check(self) -> Self:
        given = [key for key in _FUTURE_KEYS if getattr(self, key) and key != "ref_time"]
        if self.files and given:
            raise ValueError(f"{given[0]} is for a run still to come, and not for detectors' files")
        if (self.t_semi_days or self.duty_cycle) and not (self.t_semi_days and self.detectors):
            raise ValueError(_NO_DATA)
        check_ref_time(self.ref_time)
        return self


class _Plan(_Table):
    budget_core_hours: Annotated[Positive, Field(le=1e12)]
    memory_gb: Positive | None = None
    job_hours: Positive | None = None
    false_alarms: Annotated[Number, Field(ge=1e-12)] = 1
    outliers: Annotated[Number, Field(ge=1e-12, le=1e9)] | None = None
    confidence: Annotated[Number, Field(ge=0.1, le=0.99)] = 0.9
    t_coh_days: Ends | None = None
    sft_seconds: Annotated[Number, Field(ge=10, le=14_400)] = SFT_SECONDS
    sft_files: Annotated[str, Field(strict=True, pattern=r"^[^\x00]+$")] | None = None
    timing: Path | None = None
    seed: Annotated[Whole, Field(ge=0, lt=2**31)] = 1
    data: _Data
    target: _Target | None = None
    targets: Annotated[list[_Listed], Field(min_length=1, max_length=MOST_TARGETS)] | None = None
    prior: Literal["log", "uniform"] = "log"
    max_ellipticity: Annotated[Positive, Field(le=1)] = 1e-5
    asd: dict[str, Annotated[Path, BeforeValidator(_level_or_file)]] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if {"outliers", "false_alarms"} <= self.model_fields_set and self.outliers:
            raise ValueError("outliers and false_alarms each set the threshold; give one of them")
        if not (self.data.files or self.data.t_semi_days or self.sft_files):
            raise ValueError(f"data: {_NO_DATA}")
        if bool(self.target) == bool(self.targets):
            raise ValueError("target: give one [target], or else one or more [[targets]]")
        for key in {"prior", "max_ellipticity"} & self.model_fields_set if self.target else ():
            raise ValueError(f"{key} is for sharing a budget: write [[targets]] for [target]")
        return self


_KEYS = {
    "": [*_Plan.model_fields],
    "data": [*DETECTORS, *_FUTURE_KEYS],
    "targets": [*_Listed.model_fields],
    "target": [*_Target.model_fields],
}


def load_plan(source: PlanSource) -> Problem | Request:
    """Validate "example", a TOML file or a mapping, and read the files that it names."""
    if isinstance(source, Mapping):
        origin, table, folder = "the plan", dict(source), Path()
    else:
        path = EXAMPLE if source == "example" else Path(source).expanduser()
        if not os.path.lexists(path):
            raise InputError(
                f"there is no file {path}; a plan is a TOML file, or the word 'example'"
            )
        origin, table, folder = os.fspath(source), read_toml(path), path.parent
    if "data" not in table:  # a run still to come needs no table of its own
        table["data"] = {key: table.pop(key) for key in _FUTURE_KEYS if key in table}
    elif (
        "ref_time" in table
        and isinstance(table["data"], Mapping)
        and "ref_time" not in table["data"]
    ):
        table["data"] = {**table["data"], "ref_time": table.pop("ref_time")}
    try:
        plan = _Plan.model_validate(table, context={"folder": folder})
        return _problem(plan, plan.target, folder) if plan.target else _request(plan, folder)
    except ValidationError as error:
        raise refusal(error, lambda x: f"{origin}: {describe_fault(x, _KEYS, _WORDING)}") from None
    except ValueError as error:
        raise InputError(f"{origin}: {error}") from None


def _request(plan: _Plan, folder: Path) -> Request:
    targets: dict[str, Target] = {}
    for number, each in enumerate(plan.targets or (), 1):
        if (name := unicodedata.normalize("NFC", each.name or f"Target {number}")) in targets:
            raise ValueError(f"targets: two have the name {name!r}")
        try:
            problem = _problem(plan, each, folder)
        except ValueError as error:
            raise ValueError(f"{name}: {error}") from None
        if isinstance(problem.run, ObservedRun):  # bands tile only if they share an epoch
            problem = replace(problem, ref_time=problem.ref_time or sum(problem.run.window(1)) // 2)
        targets[name] = Target(name, problem, each.weight, each.age_years, each.distance_kpc)
    if len({each.distance_kpc is None for each in targets.values()}) > 1:
        raise ValueError("targets: give distance_kpc for all or for none, so that they compare")
    return Request(tuple(targets.values()), plan.prior, plan.max_ellipticity)


def _problem(plan: _Plan, target: _Target, folder: Path) -> Problem:
    ranges = target.ranges()
    sfts = _sfts(plan, ranges, folder)
    seconds = sfts.seconds if sfts else plan.sft_seconds
    if fault := sft_length_fault(seconds, ranges.band_hz[1] * (1 + 2 * DOPPLER_MARGIN)):
        raise ValueError(f"{'sft_files' if sfts else 'sft_seconds'}: {fault}")
    run, remarks = (
        (SftRun.in_band(sfts, ranges.band_hz), sfts.notes) if sfts else _run(plan, folder)
    )
    for remark in remarks:
        if isinstance(remark, OverlapRemark):
            raise ValueError(remark)
    curves = sfts.curves if sfts else _curves(plan, run.detectors, folder)
    noise = {name: curves[name].asd_over(*ranges.band_hz) for name in sorted(curves)}
    if noise and math.isinf(min(noise.values())):
        raise ValueError(
            "asd: no curve has a usable value from {:g} to {:g} Hz".format(*ranges.band_hz)
        )
    return Problem(
        budget_core_hours=plan.budget_core_hours,
        memory_bytes=plan.memory_gb and plan.memory_gb * 1e9,
        job_hours=plan.job_hours,
        false_alarms=plan.false_alarms,
        confidence=plan.confidence,
        lengths_s=_lengths_s(plan.t_coh_days),
        sft_seconds=seconds,
        timing=read_timing(folder / plan.timing.expanduser()) if plan.timing else Timing(),
        seed=plan.seed,
        run=run,
        sky=target.sky,
        ranges=ranges,
        chooses_spindowns=bool(target.age_years and not target.spindowns),
        noise=noise,
        ref_time=None if plan.data.t_semi_days else plan.data.ref_time,
        outliers=plan.outliers,
        sfts=sfts,
        curves=curves,
        sft_files=plan.sft_files and ";".join(map(os.path.expanduser, plan.sft_files.split(";"))),
        sft_folder=str(folder.absolute()) if plan.sft_files else ".",
        remarks=(*remarks, *dict.fromkeys(x for curve in curves.values() for x in curve.notes)),
    )


def _sfts(plan: _Plan, ranges: Ranges, folder: Path) -> Sfts | None:
    """Read the SFTs, unless the plan has times of its own. Their search must fit in them."""
    if plan.data.files or plan.data.t_semi_days or not plan.sft_files:
        return None
    if plan.asd:
        raise ValueError("asd: without [data], the noise comes from sft_files; leave out [asd]")

    def margin(span: Array, seconds: float) -> float:
        return margin_hz(ranges.whole, span - (plan.data.ref_time or span.mean()), seconds)

    sfts = survey(find_files(plan.sft_files, folder), ranges.band_hz, margin, plan.data.detectors)
    if "sft_seconds" in plan.model_fields_set and plan.sft_seconds != sfts.seconds:
        raise ValueError(
            f"sft_seconds is {plan.sft_seconds:g}, but the SFTs last {sfts.seconds:g} s"
        )
    return sfts


def _run(plan: _Plan, folder: Path) -> tuple[ObservedRun | FutureRun, tuple[str, ...]]:
    data = plan.data
    if data.files:
        times, remarks = read_data(data.files, plan.sft_seconds, folder, whole_sfts=True)
        return ObservedRun.of(times, plan.sft_seconds), remarks
    assert data.t_semi_days and data.detectors
    middle, names = round(data.ref_time or PAPER_REF_TIME), tuple(sorted(data.detectors))
    return FutureRun(names, middle, data.t_semi_days, data.duty_cycle or 1.0, plan.sft_seconds), ()


def _curves(plan: _Plan, detectors: tuple[str, ...], folder: Path) -> dict[str, NoiseCurve]:
    sources = {name.upper(): source for name, source in (plan.asd or {}).items()}
    if sources and set(sources) != set(detectors):
        raise ValueError(
            f"asd: give a noise curve for each of {', '.join(detectors)}, "
            f"not for {', '.join(sources)}"
        )
    return {name: read_noise_curve(source, folder) for name, source in sources.items()}


def _lengths_s(days: tuple[float, float] | None) -> tuple[float, float]:
    least, most = WEAVE_MIN_SEGMENT_S, MAX_SEGMENT_DAYS * DAY_S
    low, high = (least, most) if days is None else (days[0] * DAY_S, days[1] * DAY_S)
    if not max(low, least) <= min(high, most):
        raise ValueError(
            f"t_coh_days must rise, and allow some length from {least / DAY_S:g} days, the least "
            f"that lalpulsar_WeaveSetup takes, to {MAX_SEGMENT_DAYS:g}"
        )
    return max(low, least), min(high, most)
