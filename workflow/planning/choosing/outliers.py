"""The distinct peaks of noise that a plan's jobs let pass, and the threshold that gives so many."""

import numpy as np

from mmcore.costs.ranges import Ranges
from mmcore.costs.totals import Cost
from mmcore.detection.gains import Gains
from mmcore.detection.peaks import Crowding
from workflow.inputs.search.spec import SearchSpec

TRIALS = 256


class Outliers:
    """Counts the peaks of one search, as at the middle of its band."""

    def __init__(
        self,
        spec: SearchSpec,
        ranges: Ranges,
        cost: Cost,
        gains: Gains,
        trials: int = TRIALS,
        seed: int = 1,
    ) -> None:
        search, self._noise = spec.search(), gains.noise
        self._segments = len(spec.setup.segments)
        division, maxima = cost.division, (spec.semi_max, spec.coh_max)
        # Most templates are where a star of known age spins down fastest.
        middle = np.array([(division.bands - 1) / 2]), np.array([(division.f1dot_slices - 1) / 4])
        widths = np.r_[np.diff(ranges.boxes(division, *middle)[0, 1:]).ravel(), np.zeros(3)]
        widths[0] *= division.f1dot_slices
        self._crowding = Crowding(search, maxima, widths.tolist(), min(trials, TRIALS), seed)

        # Neighbouring jobs' padding overlaps, and they find the same peaks there.
        padding = 2 * search.tiling(*maxima).semi.half_widths(spec.semi_max)[0, 2]
        padding *= spec.setup.spindowns > 0
        distinct = (widths[0] + padding) / (widths[0] + division.f1dot_slices * padding or 1) or 1
        self._templates = cost.semi_templates * distinct

    def over(self, threshold: float) -> float:
        """Return how many are expected over a mean 2F."""
        return self._crowding.peaks(threshold / self._noise, self._segments, self._templates)

    def threshold(self, outliers: float) -> float:
        """Invert `over`."""
        return self._noise * self._crowding.threshold(outliers, self._segments, self._templates)
