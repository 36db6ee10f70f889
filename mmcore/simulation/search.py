"""A search: a setup's metrics at one frequency, and how its banks are laid."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mmcore.arrays import Array
from mmcore.banks.banks import Banks, Match
from mmcore.banks.lattices import Lattice
from mmcore.banks.supersky import FREQUENCY_RANGE_HZ, metrics_of
from mmcore.checks import check_number
from mmcore.kernel.frames import Frames
from mmcore.observation.geometry import Geometry
from mmcore.observation.points import check_sky

BANKS = ("paper", "weave")
MAX_MISMATCH_RANGE = (1e-4, 1000.0)
ONLY = slice(0, 1)  # selects the one semicoherent bank


class Tiling(NamedTuple):
    """A search's banks at one pair of maximum mismatches."""

    semi: Banks
    coherent: Banks
    semi_max: float
    coh_max: float

    def semi_match(self, points: Array, shift: Array, beyond: Array | None = None) -> Match:
        """Return the semicoherent templates nearest to `points`, or `beyond` those."""
        return self.semi.nearest(ONLY, points, self.semi_max, shift, beyond)

    def coherent_step(self, segments: slice, templates: Array, shift: Array) -> tuple[Array, Array]:
        """Return `Banks.step` to the coherent templates. All segments may share one `shift`."""
        own = shift if shift.shape[1] == 1 else shift[:, segments]
        return self.coherent.step(segments, templates, self.coh_max, own)


class Search:
    """All that the cases of one setup and frequency share. It is computed once, and not changed."""

    def __init__(
        self,
        geometry: Geometry,
        frequency_hz: float,
        *,
        lattice: str = "Ans",
        sky: Sequence[float] | None = None,
        bank: str = "paper",
        by_shells: bool = False,
    ) -> None:
        """`by_shells` seeks the loudest template as `shells` does, and not as `loudest` does."""
        if bank not in BANKS:
            raise ValueError(f"bank must be one of {', '.join(BANKS)}, not {bank!r}")
        self.geometry, self.bank, self.by_shells = geometry, bank, by_shells
        self.frequency_hz = check_number("frequency_hz", frequency_hz, *FREQUENCY_RANGE_HZ)
        self.sky = None if sky is None else check_sky(sky)
        self.lattice = search_lattice(lattice, geometry.setup.spindowns, directed=sky is not None)
        metrics = metrics_of(geometry, self.frequency_hz)
        self.semi = Banks([metrics.semi], self.lattice, self.frequency_hz)
        self.coherent = Banks(metrics.coherent, self.lattice, self.frequency_hz)
        self.frames = Frames(geometry, metrics, self.frequency_hz)
        self.weights = (geometry.exposure_s / geometry.exposure_s.sum()).astype(np.float32)

    def tiling(self, semi_max: float, coh_max: float) -> Tiling:
        """Lay the banks. Weave gives them all the finest frequency spacing that any one has."""
        semi, coherent = self.semi, self.coherent
        if self.bank == "weave":
            own_max = coh_max or semi_max  # Weave equalises even when it does not interpolate
            density = max(
                *semi.frequency_densities(semi_max), *coherent.frequency_densities(own_max)
            )
            semi = semi.with_frequency_density(density, semi_max)
            coherent = coherent.with_frequency_density(density, own_max)
        return Tiling(semi, coherent, semi_max, coh_max)


def search_lattice(name: str, spindowns: int, *, directed: bool) -> Lattice:
    """Return the lattice over frequency, spindowns and, unless the search is directed, the sky."""
    return Lattice(name, spindowns + (1 if directed else 3))


def check_max_mismatches(semi_max: float, coh_max: float) -> tuple[float, float]:
    """Return a valid pair of maximum mismatches."""
    low, high = MAX_MISMATCH_RANGE
    return (
        check_number("semi_max", semi_max, low, high),
        check_number("coh_max, unless 0,", coh_max, 0 if coh_max == 0 else low, high),
    )
