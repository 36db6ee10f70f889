"""One point of a campaign's grid."""

from typing import NamedTuple, Self

import numpy as np

from mmcore.banks.lattices import Lattice
from mmcore.constants import DAY_S
from mmcore.observation.geometry import Geometry
from mmcore.observation.segments import PAPER_DETECTORS, PAPER_REF_TIME, Setup
from mmcore.simulation.search import Search, search_lattice
from workflow.inputs.search.spec import SearchSpec

EVEN = -1  # in place of the index of a segment list
NO_DATA = -1  # in place of the index of a data set


class Layout(NamedTuple):
    """A case's segments. Of a list or a cut, these are the mean length, span and duty cycle."""

    t_coh_days: float
    t_semi_days: float
    duty_cycle: float
    n_segments: int
    segment_list: int = EVEN


def layout_of(setup: Setup, segment_list: int = 0) -> Layout:
    """Describe any segments in the paper's terms."""
    lengths, span = np.diff(setup.segments) / DAY_S, np.ptp(setup.segments) / DAY_S
    numbers = float(lengths.mean()), float(span), float(lengths.sum() / span)
    return Layout(*numbers, len(lengths), segment_list)


class Kind(NamedTuple):
    """The choices that the paper held fixed, and its formulas know nothing of."""

    detectors: tuple[str, ...] = PAPER_DETECTORS
    sensitivities: tuple[float, ...] = (1.0,)
    ref_time: float = PAPER_REF_TIME
    spindowns: int = 1
    sky: tuple[float, float] | None = None
    lattice: str = "Ans"
    bank: str = "paper"
    data: int = NO_DATA
    by_shells: bool = False  # as in `Search`; only a store of format 1 has True

    @property
    def tiling_lattice(self) -> Lattice:
        return search_lattice(self.lattice, self.spindowns, directed=self.sky is not None)

    def departures(self) -> list[str]:
        """Say in which of these a search differs from the paper's."""
        found = {
            f"detectors {','.join(self.detectors)}": self.detectors != PAPER_DETECTORS,
            f"{self.spindowns} spindowns": self.spindowns != 1,
            "a fixed sky position": self.sky is not None,
            f"the {self.lattice} lattice": self.lattice != "Ans",
            f"the {self.bank} bank": self.bank != "paper",
            "gaps within segments": self.data != NO_DATA,
        }
        return [text for text, differs in found.items() if differs]


class Case(NamedTuple):
    """A search in a few hashable labels, by which cases are grouped and compared."""

    layout: Layout
    kind: Kind
    frequency_hz: float
    semi_max: float
    coh_max: float

    @classmethod
    def of(cls, spec: SearchSpec) -> Self:
        """Label a search that belongs to no campaign."""
        setup, sky = spec.setup, None if spec.sky is None else (spec.sky[0], spec.sky[1])
        own = setup.detectors, setup.sensitivities, setup.ref_time, setup.spindowns
        kind = Kind(*own, sky, spec.lattice, spec.bank, 0 if setup.has_gaps else NO_DATA)
        return cls(layout_of(setup), kind, spec.frequency_hz, spec.semi_max, spec.coh_max)

    @property
    def setup_key(self) -> tuple[object, ...]:
        """What cases must have in common to share a geometry."""
        kind = self.kind
        network = kind.detectors, kind.sensitivities, kind.data
        return self.layout, *network, kind.ref_time, kind.spindowns

    @property
    def search_key(self) -> tuple[object, ...]:
        """What cases must have in common to share their metrics."""
        return self.layout, self.kind, self.frequency_hz

    @property
    def like_the_paper(self) -> bool:
        return self.layout.segment_list == EVEN and not self.kind.departures()

    def spec(self, setup: Setup) -> SearchSpec:
        """Return the search that these labels stand for, given its setup."""
        kind, maxima = self.kind, (self.semi_max, self.coh_max)
        return SearchSpec(setup, self.frequency_hz, *maxima, kind.lattice, kind.sky, kind.bank)

    def search(self, geometry: Geometry) -> Search:
        """Compute this case's metrics, given the geometry of its setup."""
        return self.spec(geometry.setup).search(geometry, by_shells=self.kind.by_shells)

    def labels(self) -> dict[str, float | str]:
        """Return the values under the names that a store gives them."""
        alpha, delta = self.kind.sky or (float("nan"),) * 2
        return {
            **self.layout._asdict(),
            "frequency_hz": self.frequency_hz,
            "semi_max": self.semi_max,
            "coh_max": self.coh_max,
            "detectors": ",".join(self.kind.detectors),
            "sensitivities": ",".join(map(repr, self.kind.sensitivities)),
            "ref_time": self.kind.ref_time,
            "spindowns": self.kind.spindowns,
            "sky_alpha": alpha,
            "sky_delta": delta,
            "lattice": self.kind.lattice,
            "bank": self.kind.bank,
            "data_set": self.kind.data,
        }

    def __str__(self) -> str:
        labels = self.labels()
        names = "t_coh_days", "t_semi_days", "duty_cycle", "frequency_hz", "semi_max", "coh_max"
        return ", ".join(
            [*(f"{name} = {labels[name]:g}" for name in names), *self.kind.departures()]
        )
