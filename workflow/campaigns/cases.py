"""One point of a campaign's grid."""

from typing import NamedTuple

from mmcore.observation.geometry import Geometry
from mmcore.observation.segments import Setup
from mmcore.simulation.search import Search
from workflow.inputs.search.labels import EVEN, Kind, Layout
from workflow.inputs.search.spec import SearchSpec


class Case(NamedTuple):
    """A search in a few hashable labels, by which cases are grouped and compared."""

    layout: Layout
    kind: Kind
    frequency_hz: float
    semi_max: float
    coh_max: float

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
