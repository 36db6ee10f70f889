"""Gathering a search's templates into peaks, by its semicoherent metric."""

import functools

import numpy as np

from mmcore.arrays import Array
from mmcore.banks.supersky import SuperskyMetric, alignment, hemisphere_of, supersky_metrics
from mmcore.detection.peaks import loudest_of_peaks
from mmcore.observation.points import to_vectors
from workflow.planning.result import Plan
from workflow.running.results.checks import coordinate_names
from workflow.running.results.toplists import Columns, rows_of


class Gatherer:
    """Keeps the loudest row of each peak. The metric is computed only if it is needed."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan

    def __call__(self, table: Columns) -> Columns:
        """Return the peaks, loudest first."""
        if not table or len(table["freq"]) < 2:
            return table
        return rows_of(table, loudest_of_peaks(self._whitened(table), table["mean2F"])[0])

    @functools.cached_property
    def _metric(self) -> SuperskyMetric:
        return supersky_metrics(self._plan.setup, self._plan.frequency_hz).semi

    def _whitened(self, table: Columns) -> Array:
        """Return coordinates, (rows, dimensions), in which a mismatch is a squared distance."""
        points = np.column_stack([table[name] for name in coordinate_names(self._plan)])
        vectors = to_vectors(points)[:, 0]
        # The sky enters the phase as f n, so this makes one metric serve at every frequency.
        scale = table["freq"] / self._plan.frequency_hz
        vectors[:3] *= scale
        aligned = alignment(self._metric)[0] @ vectors
        aligned[1] = hemisphere_of(aligned[0]) * (aligned[1] + scale)
        return (self._metric.whitening @ aligned[1:]).T
