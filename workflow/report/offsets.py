"""The mismatch as a function of the offset between signal and semicoherent template."""

import contextlib
import functools
import itertools
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import zarr

from mmcore import published_mean
from mmcore.arrays import Array
from mmcore.kernel.fstat import BLOCK_TRIALS, Kernel
from mmcore.observation.geometry import Geometry
from mmcore.simulation.search import Search
from mmcore.simulation.trials import run_at_offsets, run_trials
from workflow.campaigns.cases import Case
from workflow.report.results import Results, View, nearest, view_of
from workflow.store.schema import point_axes
from workflow.store.store import Store

WANTED_TRIALS = 5000  # for the profiles; with fewer in the store, they are simulated
MAX_TRIALS_READ = 200_000
PIXELS = 19  # along each side of a map; odd, so that one is at zero offset
SIGNALS_PER_PIXEL = 16
MAX_TRIAL_SEGMENTS = 5e6  # for one setup's maps: about two seconds
PROFILE_BINS = 21
OUTER_SHARE = 0.02  # of the trials, furthest out along an axis, in which the anomaly is sought


class Sample(NamedTuple):
    """Some trials, each with the published fit's prediction for its templates."""

    offset: Array
    measured: Array
    predicted: Array


class OffsetStudy:
    """Cases that share their segments' length and span, frequency and coherent maximum."""

    def __init__(self, store: Store, cases: dict[int, Case]) -> None:
        self._store, self._cases = store, cases
        self.case = max(cases.values(), key=lambda each: (each.semi_max, -each.layout.n_segments))
        names = point_axes(self.case.kind.spindowns)["supersky"]
        first = len(names) - self.case.kind.tiling_lattice.dimensions
        self.axes = dict(list(enumerate(names))[first:])  # those that the bank tiles, by column

    @functools.cached_property
    def half_widths(self) -> Array:
        """How far a template of the coarsest bank can be from its signal, along each axis."""
        return self._search.semi.half_widths(self.case.semi_max)[0]

    @functools.cached_property
    def sample(self) -> tuple[Sample, str]:
        """Trials whose offsets vary freely, and where they came from."""
        with contextlib.suppress(ValueError):  # a damaged chunk fails its checksum
            if len((stored := self._stored()).measured) >= WANTED_TRIALS:
                return stored, f"{len(stored.measured):,} stored trials"
        maxima = sorted({case.semi_max for case in self._cases.values()})
        wanted = range(max(BLOCK_TRIALS, self._affordable(WANTED_TRIALS) // len(maxima)))
        kernel, seed = Kernel(self._search.geometry), self._store.campaign.seed
        runs = [
            run_trials(self._search, kernel, each, self.case.coh_max, seed, wanted)
            for each in maxima
        ]
        columns = (np.concatenate([getattr(run, name) for run in runs]) for name in _COLUMNS)
        return self._sample(
            *columns
        ), f"{len(wanted) * len(maxima):,} trials simulated for this figure"

    @functools.cached_property
    def maps(self) -> dict[tuple[int, int], Array]:
        """For each pair of axes, the mean mismatch and its prediction: (2, PIXELS, PIXELS).

        Stored trials almost never have their other offsets near zero, so these are simulated.
        """
        pairs = list(itertools.combinations(self.axes, 2))
        pixels = len(pairs) * PIXELS**2
        repeats = max(1, self._affordable(pixels * SIGNALS_PER_PIXEL) // pixels)
        steps = np.linspace(-1, 1, PIXELS)
        offsets = np.zeros((len(pairs), PIXELS, PIXELS, repeats, len(self.half_widths)))
        for plane, (first, second) in zip(offsets, pairs, strict=True):
            plane[..., first], plane[..., second] = steps[:, None, None], steps[:, None]
        sample = self.at((offsets * self.half_widths).reshape(-1, len(self.half_widths)))
        means = np.reshape(sample[1:], (2, *offsets.shape[:-1])).mean(axis=-1)
        return dict(zip(pairs, means.swapaxes(0, 1), strict=True))

    def at(self, offsets: Array) -> Sample:
        """Simulate random signals whose templates are at the given offsets."""
        maxima = self.case.semi_max, self.case.coh_max
        trials = run_at_offsets(self._search, *maxima, self._store.campaign.seed, offsets)
        return self._sample(*(getattr(trials, name) for name in _COLUMNS))

    def profile(self, axis: int) -> Array:
        """Return, by bin: the mean offset, mu^0's mean, 5% and 95% points, and mu^fit's mean."""
        offset, measured, predicted = self.sample[0]
        x = offset[:, axis]
        bins = np.round(x / np.abs(x).max() * (PROFILE_BINS // 2))
        rows = [
            [
                x[here].mean(),
                measured[here].mean(),
                *np.quantile(measured[here], [0.05, 0.95]),
                predicted[here].mean(),
            ]
            for here in (bins == each for each in np.unique(bins))
            if here.sum() >= 5
        ]
        return np.transpose(rows)

    def outer_ratio(self, axis: int) -> tuple[float, float]:
        """Return mu^0 / mu^fit, and its error, among the trials furthest out along an axis."""
        offset, measured, predicted = self.sample[0]
        outer = np.argsort(np.abs(offset[:, axis]))[-max(10, int(OUTER_SHARE * len(offset))) :]
        ratio = measured[outer].sum() / predicted[outer].sum()
        spread = np.std(measured[outer] - ratio * predicted[outer], ddof=1)
        return float(ratio), float(spread / np.sqrt(len(outer)) / predicted[outer].mean())

    @functools.cached_property
    def _search(self) -> Search:
        return self.case.search(Geometry(self._store.campaign.grid.setup(self.case)))

    def _affordable(self, trials: int) -> int:
        return int(min(trials, MAX_TRIAL_SEGMENTS / self.case.layout.n_segments))

    def _stored(self) -> Sample:
        count = min(self._store.campaign.kept, MAX_TRIALS_READ // len(self._cases))
        arrays = (
            zarr.open_array(self._store.path / "trials" / name, mode="r") for name in _COLUMNS
        )
        offset, *others = (
            np.asarray(each.oindex[np.array([*self._cases]), :count]) for each in arrays
        )
        offset = offset[..., [*range(len(self.half_widths) - 1), -1]]  # without others' spindowns
        there = np.isfinite(offset[..., 0] + sum(others))
        return self._sample(offset[there], *(each[there] for each in others))

    def _sample(self, offset: Array, measured: Array, mu_semi: Array, mu_coh: Array) -> Sample:
        return Sample(offset, measured, published_mean(*self.case.layout[:2], mu_semi, mu_coh))


_COLUMNS = ("offset", "mu_fstat", "mu_semi", "mu_coh")
# Plots of the same results share their simulations.
_STUDIES: WeakKeyDictionary[View, dict[tuple[int, ...], OffsetStudy]] = WeakKeyDictionary()


def offset_study(
    results: Results, t_coh_days: float, t_semi_days: float, coh_max: float
) -> OffsetStudy:
    """Return the study of the campaign's values nearest to these, at its lowest frequency."""
    view = view_of(results)
    where: dict[str, float] = {}
    wanted = {
        "t_coh_days": t_coh_days,
        "t_semi_days": t_semi_days,
        "coh_max": coh_max,
        "frequency_hz": 0,
    }
    for name, value in wanted.items():
        where[name] = nearest(view.values_of(name, **where), value)
    cases = view.cases(**where)
    return _STUDIES.setdefault(view, {}).setdefault(tuple(cases), OffsetStudy(view.store, cases))
