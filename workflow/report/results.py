"""What the figures and tables are made from."""

from collections import defaultdict
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mmcore.arrays import Array
from mmcore.simulation.tally import COUNT
from workflow.campaigns.cases import Case, Kind
from workflow.reduction.reduction import reduce_checked
from workflow.store.store import Store, StorePath

if TYPE_CHECKING:
    from workflow.report.offsets import OffsetStudy


class NotEnoughDataError(ValueError):
    """The store cannot support a figure or table. The text says why."""


class Table(NamedTuple):
    """Rows of text and numbers under a header."""

    header: list[str]
    rows: list[list[str | float]]


class Results:
    """A store's merged tallies and fits, which any number of plots can share. No trial is loaded.

    Parameters
    ----------
    store
        The store's folder. It may be unfinished.
    kind
        If the campaign sweeps detectors, spindowns, sky, lattice, bank or reference time: which
        combination to plot, counting from 0 in the order of the cases.
    """

    def __init__(self, store: StorePath, *, kind: int = 0) -> None:
        self._state, self._reduction = reduce_checked(Store.open(store))
        grid, cases = self._state.store.campaign.grid, self._reduction.cases
        self._kinds: dict[Kind, list[int]] = defaultdict(list)
        for index in np.flatnonzero(self._reduction.tallies[:, COUNT] > 1).tolist():
            own = cases[index].kind  # unless it is swept, a reference time goes with its segments
            self._kinds[own if len(grid.ref_time) > 1 else own._replace(ref_time=0)].append(index)
        if not 0 <= kind < max(1, len(self._kinds)):
            raise ValueError(
                f"kind is {kind}, but the store has {len(self._kinds)} kinds of search"
            )
        self._kind = kind
        self._studies: dict[tuple[int, ...], OffsetStudy] = {}


def cases_of(results: Results, **values: float) -> dict[int, Case]:
    """Return, by index, the cases of the chosen kind that have trials and the given labels."""
    if not results._kinds:
        raise NotEnoughDataError("no case has two trials yet")
    cases = results._reduction.cases
    return {
        index: cases[index]
        for index in list(results._kinds.values())[results._kind]
        if all(label(cases[index], name) == value for name, value in values.items())
    }


def label(case: Case, name: str) -> float:
    return getattr(case.layout if name in case.layout._fields else case, name)


def values_of(results: Results, name: str, **values: float) -> list[float]:
    """Return, in order, the values of one label among the cases that have the given others."""
    return sorted({label(case, name) for case in cases_of(results, **values).values()})


def pooled(results: Results, **values: float) -> Array:
    """Return the sum of the tallies of the cases that have the given labels."""
    return results._reduction.tallies[list(cases_of(results, **values))].sum(axis=0)


def nearest(values: list[float], wanted: float) -> float:
    return min(values, key=lambda value: abs(value - wanted))


def spread_out(values: list[float], most: int) -> list[float]:
    """Choose at most `most` values, from the first to the last."""
    return [values[i] for i in np.unique(np.linspace(0, len(values) - 1, most).round().astype(int))]
