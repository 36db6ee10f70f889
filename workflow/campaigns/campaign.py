"""A campaign: a grid of cases, and how many trials to run in each."""

from typing import Annotated, Any, Self

from pydantic import BaseModel, ConfigDict, Field

from mmcore.simulation.trials import MAX_SEED, MAX_TRIALS
from workflow.campaigns.first_format import LIST_FIELDS, FirstFormatGrid, format_version
from workflow.campaigns.grid import AXES, Grid
from workflow.campaigns.grid_values import identity, shown
from workflow.inputs.text.values import Whole
from workflow.inputs.times.observing import SFT_SECONDS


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

    @property
    def format_version(self) -> int:
        return format_version(self.grid)

    def as_json(self) -> dict[str, Any]:
        """Return the campaign as a store records it, with its segments and data written out."""
        record = self.model_dump(mode="json")
        grid = record["grid"]
        if self.format_version == 1:
            grid["segments"] = [each[:LIST_FIELDS] for each in grid["segments"]]
            grid["spindowns"] = grid["spindowns"] or [1]
        return record | {"grid": {key: values for key, values in grid.items() if values}}

    @classmethod
    def from_json(cls, record: dict[str, Any], version: int) -> Self:
        """Undo `as_json`, by the rules of the store's format version."""
        grid = (FirstFormatGrid if version == 1 else Grid).model_validate(record["grid"])
        return cls.model_validate(record | {"grid": grid})

    def differences(self, other: Self) -> list[str]:
        """Describe how another campaign's trials would differ, by the rules of this one's store.

        The order of values makes no difference, and nor does spelling out a default.
        """
        found = [f"seed is {self.seed}, not {other.seed}"] if self.seed != other.seed else []
        own, given = self.grid, other.grid
        if isinstance(own, FirstFormatGrid):
            given = FirstFormatGrid.of(given)
        if own.cases == given.cases and _times(own) == _times(given):
            return found
        for key in AXES:
            ours, theirs = (_values(grid, key) for grid in (own, given))
            if set(map(identity, ours)) != set(map(identity, theirs)):
                changed = _brief(ours) == _brief(theirs)
                was = "has other values" if changed else f"is {_brief(ours)}, not {_brief(theirs)}"
                found.append(f"grid.{key} {was}")
        lengths = [grid.sft_seconds or SFT_SECONDS for grid in (own, given)]
        if own.cuts and given.cuts and lengths[0] != lengths[1]:
            found.append("grid.sft_seconds is {:g}, not {:g}".format(*lengths))
        return found


def _times(grid: Grid) -> list[Any]:
    """Return what a grid's cases refer to by index."""
    return [*map(identity, [*grid.segments, *grid.data]), *(cut.times for cut in grid.cuts)]


def _values(grid: Grid, key: str) -> list[Any]:
    if key == "spindowns" and len(orders := {case.kind.spindowns for case in grid.cases}) == 1:
        return [*orders]
    return getattr(grid, key)


def _brief(values: list[Any]) -> str:
    return "unset" if not values else shown(values) if len(values) <= 8 else f"{len(values)} values"
