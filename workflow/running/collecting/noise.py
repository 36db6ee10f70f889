"""The noise that turns a depth into an amplitude: that of the SFTs, or else the plan's."""

import hashlib
import os
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mmcore.arrays import Array
from workflow.errors import InputError
from workflow.inputs.sfts.patterns import find_files
from workflow.inputs.sfts.survey import survey
from workflow.planning.folder.noise import CURVE_FILE
from workflow.planning.result import Plan
from workflow.running.collecting.memo import Memo
from workflow.running.jobs import SFT_LIST

POINTS = 65  # in each band


class Noise(NamedTuple):
    """sqrt(S), as a harmonic mean over the data, and a sentence on where it is from."""

    frequency_hz: Array
    asd: Array
    source: str

    def in_bands(self, edges_hz: Array) -> Array:
        """Return its root mean square in each band, which heeds the noisier part the more."""
        points = np.linspace(edges_hz[:-1], edges_hz[1:], POINTS)
        return np.mean(np.interp(points, self.frequency_hz, self.asd) ** 2, axis=0) ** 0.5


def noise_of(plan: Plan, sfts: str | os.PathLike[str] | None, memo: Memo) -> Noise:
    """Measure the SFTs that are named, or else those that were searched, if they are there."""
    try:
        if files := find_files(sfts) if sfts else _searched(plan):
            stamps = [(str(x), x.stat().st_size, x.stat().st_mtime_ns) for x in files]
            question = f"noise of {hashlib.sha256(ascii(stamps).encode()).hexdigest()}"
            frequency_hz, asd = np.array(memo.get(question, lambda: _measured(plan, files)))
            return Noise(frequency_hz, asd, "The noise is measured from the SFTs.")
    except (InputError, OSError) as error:
        if sfts:
            raise InputError(str(error)) from None
        planned = planned_noise(plan)
        return planned._replace(source=f"The SFTs were not measured: {error}. {planned.source}")
    return planned_noise(plan)


def planned_noise(plan: Plan) -> Noise:
    """Return the noise that the plan counted on. It is NaN where the plan knew none."""
    band_hz = np.array(plan.ranges["band_hz"])
    if (path := plan.folder / CURVE_FILE).exists():
        try:
            frequency_hz, asd = np.loadtxt(path, ndmin=2).T
        except ValueError as error:
            raise InputError(f"{path} is damaged: {error}") from None
        return Noise(frequency_hz, asd, "The noise is the plan's curve, and was not measured.")
    if plan.h0:
        source = "The noise is the plan's one level for the whole band, and was not measured."
        return Noise(band_hz, np.full(2, plan.h0 * plan.depth), source)
    source = "The noise is not known, so the limits are depths alone. For h0, give --sfts."
    return Noise(band_hz, np.full(2, np.nan), source)


def _searched(plan: Plan) -> list[Path]:
    if (path := plan.folder / SFT_LIST).exists():
        return [Path(os.fsdecode(line)) for line in path.read_bytes().split(b"\n") if line]
    recipe = plan.recipe
    return find_files(recipe.sft_files, Path(recipe.sft_folder)) if recipe.sft_files else []


def _measured(plan: Plan, files: Sequence[Path]) -> list[list[float]]:
    """Return frequencies, and the harmonic mean there over the SFTs that start in a segment."""
    low_hz, high_hz = plan.ranges["band_hz"]
    sfts = survey(files, (low_hz, high_hz), detectors=plan.setup.detectors)
    points = np.concatenate([curve.frequency_hz for curve in sfts.curves.values()])
    frequency_hz, total, count = np.unique(points), 0.0, 0
    starts, ends = plan.setup.segments.T
    for name, times in sfts.starts.items():
        owners = np.searchsorted(starts, times, side="right") - 1
        used, weights = (owners >= 0) & (times < ends[owners]), sfts.weights[name].mean(axis=0)
        total += weights[used].sum() / weights.mean() / sfts.curves[name].asd_at(frequency_hz) ** 2
        count += int(used.sum())
    if not count:
        raise InputError("none of the SFTs is in the plan's segments")
    return [frequency_hz.tolist(), np.sqrt(count / total).tolist()]
