"""The record of one search, which the commands and a campaign's cases share."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mmcore.banks.supersky import FREQUENCY_RANGE_HZ
from mmcore.checks import check_number
from mmcore.constants import DAY_S
from mmcore.observation.geometry import Geometry
from mmcore.observation.points import check_sky
from mmcore.observation.segments import Setup
from mmcore.simulation.search import Search, check_max_mismatches
from workflow.errors import InputError
from workflow.inputs.search.setups import DirectedSetup

SHORT_SEGMENT_S = 3600.0
WEAVE_MIN_SEGMENT_S = 81_000.0  # lalpulsar_WeaveSetup refuses shorter ones
WEAVE_MAX_SFT_S = 6495.0  # at 200 Hz


@dataclass(frozen=True, eq=False)
class SearchSpec:
    """All that describes a search. The first seven fields are arguments of `mmcore.simulate`.

    Attributes
    ----------
    remarks
        What the user should know of how the files and options were understood.
    available_s
        How long the detectors observed in all, in or out of the segments, if that is known.
    """

    setup: Setup
    frequency_hz: float
    semi_max: float
    coh_max: float
    lattice: str = "Ans"
    sky: Sequence[float] | None = None
    bank: str = "paper"
    remarks: tuple[str, ...] = ()
    available_s: float | None = None

    def __post_init__(self) -> None:
        if isinstance(self.setup, DirectedSetup) and self.sky is None:
            raise InputError(
                "the Weave setup was made with --metric-type=directed, and does not say where it "
                "points; give the position with --sky (in Python, sky=)"
            )
        semi_max, coh_max = check_max_mismatches(self.semi_max, self.coh_max)
        checked = {
            "frequency_hz": check_number("frequency_hz", self.frequency_hz, *FREQUENCY_RANGE_HZ),
            "semi_max": semi_max,
            "coh_max": coh_max,
            "sky": None if self.sky is None else check_sky(self.sky),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    @property
    def keywords(self) -> dict[str, Any]:
        """What `predict`, `depth` and `mmcore.simulate` take beside the setup."""
        names = "frequency_hz", "semi_max", "coh_max", "lattice", "sky", "bank"
        return {name: getattr(self, name) for name in names}

    @property
    def notes(self) -> tuple[str, ...]:
        """The remarks, and whatever in the search itself is likely to surprise."""
        observed_s = self.setup.observed_s.sum(axis=0)
        absent = [
            f"{name} has no data in any segment."
            for name, seconds in zip(self.setup.detectors, observed_s, strict=True)
            if not seconds
        ]
        far = far_reference_notes(self.setup)
        return *self.remarks, *absent, *far, *self._short_segment_notes()

    def search(self, geometry: Geometry | None = None, *, by_shells: bool = False) -> Search:
        """Compute the metrics. Searches with one setup may share its geometry."""
        return Search(
            geometry or Geometry(self.setup),
            self.frequency_hz,
            lattice=self.lattice,
            sky=self.sky,
            bank=self.bank,
            by_shells=by_shells,
        )

    def _short_segment_notes(self) -> list[str]:
        lengths = np.diff(self.setup.segments)
        share = lengths[lengths < SHORT_SEGMENT_S].sum() / lengths.sum()
        if not (self.coh_max and self.setup.spindowns and share > 0.01):
            return []
        return [
            f"{share:.0%} of the data is in segments under {SHORT_SEGMENT_S / 3600:g} h. Their "
            "unbounded coherent banks hold huge spindowns, and lose more than a real search's "
            "would."
        ]


def far_reference_notes(setup: Setup) -> list[str]:
    """Warn of a reference time that is more than half the span outside the segments."""
    start, end = setup.segments.min(), setup.segments.max()
    outside_s = max(start - setup.ref_time, setup.ref_time - end)
    if outside_s <= (end - start) / 2:
        return []
    return [
        f"The reference time {setup.ref_time:.15g} is far outside the data: "
        f"{outside_s / DAY_S:.4g} d {'before' if setup.ref_time < start else 'after'} the "
        f"segments, which span GPS {start:.0f} to {end:.0f}. Check it: the banks depend on it."
    ]


def sft_length_fault(sft_seconds: float, frequency_hz: float) -> str:
    """Say if a signal's Doppler shift would drift too far within one SFT for LALSuite."""
    longest_s = WEAVE_MAX_SFT_S * math.sqrt(200 / max(frequency_hz, FREQUENCY_RANGE_HZ[0]))
    if sft_seconds <= longest_s:
        return ""
    return (
        f"lalpulsar_Weave refuses SFTs of {sft_seconds:g} s at {frequency_hz:.6g} Hz, where the "
        f"longest that it takes are {math.floor(longest_s)} s"
    )
