"""A campaign's observing times, and the segments cut from them, as a store holds them."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from mmcore.arrays import Array
from mmcore.constants import DAY_S
from mmcore.observation.segments import Setup
from workflow.inputs.search.setups import cutter_for, segment_limit
from workflow.inputs.times.observing import DataSources, read_data, total_s

Intervals = tuple[tuple[float, float], ...]


class CutKey(NamedTuple):
    """What a cut was asked for. `data` is an index into the campaign's data sets."""

    t_coh_days: float
    t_semi_days: float | None
    duty_cycle: float | None
    max_segments: int | None
    data: int
    detectors: tuple[str, ...]
    centre: float | None


class Cut(NamedTuple):
    """Segments that were cut from some data."""

    key: CutKey
    times: Intervals


class DataSet(NamedTuple):
    """Each detector's merged observing times. Those alone say which data set it is."""

    name: str
    times: dict[str, Intervals]
    remarks: tuple[str, ...] = ()

    @classmethod
    def read(cls, sources: DataSources, sft_seconds: float, folder: Path) -> Self:
        data, remarks = read_data(sources, sft_seconds, folder)
        name = ", ".join(f"{key} {np.diff(each).sum() / DAY_S:.4g} d" for key, each in data.items())
        return cls(name, {key: _plain(each) for key, each in data.items()}, remarks)

    def of(self, detectors: Sequence[str]) -> dict[str, Array]:
        return {name: np.array(self.times[name]) for name in detectors}

    def cut(self, key: CutKey, sft_seconds: float) -> Cut:
        timing = key.t_coh_days, key.t_semi_days
        limit = segment_limit(key.max_segments, *timing, key.duty_cycle)
        cutter = cutter_for(self.of(key.detectors), *timing, key.centre, sft_seconds=sft_seconds)
        return Cut(key, _plain(cutter.segments(limit)))

    def use_text(self, setup: Setup) -> str:
        """Say how much of the data a setup's segments hold."""
        available_s, length_s = total_s(self.of(setup.detectors)), np.diff(setup.segments).mean()
        return (
            f"{len(setup.segments)} segments of {length_s / DAY_S:.3g} d hold "
            f"{setup.observed_s.sum() / available_s:.1%} of the {available_s / DAY_S:.4g} d of "
            f"data of {','.join(setup.detectors)}."
        )


def _plain(intervals: Array) -> Intervals:
    return tuple((start, end) for start, end in intervals.astype(float).tolist())
