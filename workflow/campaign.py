"""A campaign: a grid of cases, and how many trials to run in each."""

import itertools
import math
from collections import Counter
from typing import Annotated, Any, NamedTuple, Self, TypeVar

import numpy as np
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from mmcore.segments import (
    MAX_SEGMENT_DAYS,
    MAX_SPAN_DAYS,
    MIN_EVEN_SEGMENT_DAYS,
    even_segment_count,
)
from mmcore.supersky import FREQUENCY_RANGE_HZ
from mmcore.trials import MAX_SEED, MAX_TRIALS, check_max_mismatches

MAX_CASES = 100_000


class Timing(NamedTuple):
    """The values that fix a setup's segments."""

    t_coh_days: float
    t_semi_days: float
    duty_cycle: float


class Case(NamedTuple):
    """One point of the grid."""

    t_coh_days: float
    t_semi_days: float
    duty_cycle: float
    frequency_hz: float
    semi_max: float
    coh_max: float

    @property
    def timing(self) -> Timing:
        return Timing(self.t_coh_days, self.t_semi_days, self.duty_cycle)

    @property
    def n_segments(self) -> int:
        return even_segment_count(*self.timing)

    def __str__(self) -> str:
        return ", ".join(f"{name} = {value:g}" for name, value in self._asdict().items())


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def _whole(value: Any) -> Any:
    """Let 1e5 stand for 100000, as long as a float says exactly which number is meant."""
    value = _plain(value)
    exact = isinstance(value, float) and value.is_integer() and abs(value) < 2**53
    return int(value) if exact else value


def _listed(value: Any) -> Any:
    """Let a single number stand for a list of one."""
    value = _plain(value)
    return [value] if isinstance(value, int | float) else value


def _distinct(values: list[Any]) -> list[Any]:
    for value, count in Counter(values).items():
        if count > 1:
            shown = list(value) if isinstance(value, tuple) else f"{value:g}"
            raise ValueError(f"duplicate value: {shown} is listed {count} times")
    return values


def _pair(value: Any) -> Any:
    value = _plain(value)
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError(
            f"{value!r} is not a [semicoherent, coherent] pair; write, say, [[0.5, 0.1], [4.1, 0]]"
        )
    return value


T = TypeVar("T")
Number = Annotated[float, Field(strict=True, allow_inf_nan=False), BeforeValidator(_plain)]
Whole = Annotated[int, Field(strict=True), BeforeValidator(_whole)]
Axis = Annotated[list[T], Field(min_length=1), BeforeValidator(_listed), AfterValidator(_distinct)]
Pair = Annotated[
    tuple[Number, Number],
    BeforeValidator(_pair),
    AfterValidator(lambda pair: check_max_mismatches(*pair)),
]


class Grid(BaseModel):
    """Every combination of these values is a case."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    t_coh_days: Axis[Annotated[Number, Field(ge=MIN_EVEN_SEGMENT_DAYS, le=MAX_SEGMENT_DAYS)]]
    t_semi_days: Axis[Annotated[Number, Field(ge=MIN_EVEN_SEGMENT_DAYS, le=MAX_SPAN_DAYS)]]
    duty_cycle: Axis[Annotated[Number, Field(gt=0, le=1)]] = [1.0]
    frequency_hz: Axis[Annotated[Number, Field(ge=FREQUENCY_RANGE_HZ[0], le=FREQUENCY_RANGE_HZ[1])]]
    max_mismatch: Axis[Pair]

    @model_validator(mode="after")
    def _check_combinations(self) -> Self:
        if self.size > MAX_CASES:
            raise ValueError(f"it has {self.size:,} cases, and the limit is {MAX_CASES:,}")
        for timing in itertools.product(self.t_coh_days, self.t_semi_days, self.duty_cycle):
            even_segment_count(*timing)
        return self

    @property
    def size(self) -> int:
        return math.prod(len(values) for _, values in self)

    def cases(self) -> list[Case]:
        """List the cases in the store's order, in which the last key varies fastest."""
        combinations = itertools.product(*(values for _, values in self))
        return [Case._make([*values, *pair]) for *values, pair in combinations]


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

    def differences(self, other: Self) -> list[str]:
        """Describe what makes two campaigns' trials differ. The order of values does not."""
        found = [f"seed is {self.seed}, not {other.seed}"] if self.seed != other.seed else []
        for (key, ours), (_, theirs) in zip(self.grid, other.grid, strict=True):
            if set(ours) != set(theirs):
                found.append(f"grid.{key} is {_brief(ours)}, not {_brief(theirs)}")
        return found


def _brief(values: list[Any]) -> str:
    return str(np.array(values).tolist()) if len(values) <= 8 else f"a list of {len(values)}"
