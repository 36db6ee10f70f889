"""What the figures and tables are made from."""

import copy
import functools
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mmcore.arrays import Array
from workflow.campaigns.cases import Case
from workflow.inputs.search.labels import Kind
from workflow.pages.items import NotEnoughDataError
from workflow.reduction.reduction import Reduction, cases_by_kind, reduce_checked
from workflow.store.status import status_object
from workflow.store.store import Store, StorePath

LABELS = ("t_coh_days", "t_semi_days", "frequency_hz", "semi_max", "coh_max")
NO_TRIALS = "no case has two trials yet"


@dataclass(frozen=True, eq=False)
class View:
    """What `Results` holds. Its methods choose among one kind's cases by their `LABELS`."""

    store: Store
    status: dict[str, Any]
    reduction: Reduction
    kinds: dict[Kind, list[int]]  # the cases of each that have trials
    kind: int

    def cases(self, **values: float) -> dict[int, Case]:
        """Return, by index, the cases that have the given labels."""
        return {index: self.reduction.cases[index] for index in self._column("index", values)}

    def values_of(self, name: str, **values: float) -> list[float]:
        """Return, in order, the values of one label among the cases that have the given others."""
        return sorted(set(self._column(name, values)))

    def pooled(self, **values: float) -> Array:
        """Return the sum of the tallies of the cases that have the given labels."""
        return self.reduction.tallies[self._column("index", values)].sum(axis=0)

    def _column(self, name: str, values: dict[str, float]) -> list:
        chosen = np.ones(len(self._columns[name]), bool)
        for key, value in values.items():
            chosen &= self._columns[key] == value
        return self._columns[name][chosen].tolist()

    @functools.cached_property
    def _columns(self) -> dict[str, Array]:
        if not self.kinds:
            raise NotEnoughDataError(NO_TRIALS)
        indices, cases = list(self.kinds.values())[self.kind], self.reduction.cases
        labels = {name: np.array([label(cases[i], name) for i in indices]) for name in LABELS}
        return labels | {"index": np.array(indices)}


class Results:
    """A store's merged tallies and fits, which any number of plots can share. No trial is loaded.

    Parameters
    ----------
    store
        The store's folder. It may be unfinished.
    kind
        If the campaign sweeps detectors, data, spindowns, sky, lattice, bank or reference time:
        which combination to plot, counting from 0 in the order of the cases.
    """

    def __init__(self, store: StorePath, *, kind: int = 0) -> None:
        state, reduction = reduce_checked(Store.open(store))
        kinds = cases_by_kind(state.store, reduction)
        if not 0 <= kind < max(1, len(kinds)):
            raise ValueError(f"kind is {kind}, but the store has {len(kinds)} kinds of search")
        self._view = View(state.store, status_object(state, verified=False), reduction, kinds, kind)


def view_of(results: Results) -> View:
    """Return the record behind the public class."""
    return results._view


def of_kind(results: Results, kind: int) -> Results:
    """Turn to another kind of search, without reading the store again."""
    other = copy.copy(results)
    other._view = replace(results._view, kind=kind)
    return other


def label(case: Case, name: str) -> float:
    return getattr(case.layout if name in case.layout._fields else case, name)


def nearest(values: list[float], wanted: float) -> float:
    return min(values, key=lambda value: abs(value - wanted))
