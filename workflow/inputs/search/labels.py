"""A search in the paper's terms: its segments in a few numbers, and how else it differs."""

from typing import NamedTuple, Self

import numpy as np

from mmcore.banks.lattices import Lattice
from mmcore.constants import DAY_S
from mmcore.observation.segments import PAPER_DETECTORS, PAPER_REF_TIME, Setup
from mmcore.simulation.search import search_lattice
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

    @classmethod
    def of(cls, spec: SearchSpec) -> Self:
        """Label a search that belongs to no campaign."""
        setup, sky = spec.setup, None if spec.sky is None else (spec.sky[0], spec.sky[1])
        own = setup.detectors, setup.sensitivities, setup.ref_time, setup.spindowns
        return cls(
            *own, sky, spec.lattice, spec.bank, 0 if setup.has_gaps or setup.noise else NO_DATA
        )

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
