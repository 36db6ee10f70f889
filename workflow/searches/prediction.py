"""The mismatch of one search, simulated in this process."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_limits

from mmcore import Setup, published_mean, published_std
from mmcore.arrays import Array
from mmcore.checks import check_integer
from mmcore.observation.segments import PAPER_REF_TIME
from mmcore.simulation.tally import BINS, HISTOGRAMS, moments
from mmcore.simulation.trials import MAX_SEED
from workflow.inputs.search.labels import Kind, layout_of
from workflow.inputs.search.spec import SearchSpec
from workflow.progress import stage
from workflow.reduction.paper_data import packaged_surface, refitted_mean
from workflow.searches.sampling import MAX_TRIALS, sample

QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
# The formulas know nothing of segments that see only a part of the Earth's turn. For long times the
# mean's levels off, as the truth does, but the width's grows exponentially.
FIT_MIN_T_COH_DAYS = 0.499
WIDTH_MAX_T_COH_DAYS = 14.01
WIDTH_MAX_T_SEMI_DAYS = 1081.0
ROUNDING_S = 2.0  # even segments start and end on whole seconds


@dataclass(frozen=True, eq=False)
class Prediction:
    """The distribution of a search's F-statistic mismatch.

    Attributes
    ----------
    mean, mean_error, std
        Its mean, the standard error of that, and its standard deviation.
    quantiles
        Its 5, 25, 50, 75 and 95% points, by probability.
    mean_no_interpolation
        The mean if the search did not interpolate.
    sensitivity_factor
        sqrt(1 - mean), the share of the amplitude sensitivity that is left.
    published_fit_mean, published_fit_std
        What the fits of Wette (2016) say, or NaN so far outside their range that they mean nothing.
    refitted_mean
        What his formula says with the coefficients from this package's run of his grid, or NaN.
    surface_mean, surface_std
        What `workflow.surface()` says, or NaN unless the search is like those of its campaign.
    outside_fit
        The ways in which the search lies outside what those formulas were fitted to.
    notes
        Anything else that the reader of these numbers should know.
    t_coh_days, t_semi_days
        The mean length of the segments and their span, as given to the formulas.
    bin_edges, counts
        The histogram.
    """

    n_segments: int
    n_trials: int
    seed: int
    t_coh_days: float
    t_semi_days: float
    mean: float
    mean_error: float
    std: float
    quantiles: dict[float, float]
    mean_no_interpolation: float
    sensitivity_factor: float
    published_fit_mean: float
    published_fit_std: float
    refitted_mean: float
    outside_fit: tuple[str, ...]
    notes: tuple[str, ...]
    bin_edges: Array
    counts: Array
    surface_mean: float = math.nan
    surface_std: float = math.nan


def predict(
    setup: Setup,
    *,
    frequency_hz: float,
    semi_max: float,
    coh_max: float,
    trials: int | None = None,
    seed: int = 1,
    lattice: str = "Ans",
    sky: Sequence[float] | None = None,
    bank: str = "paper",
) -> Prediction:
    """Simulate a search, as ``mismatch predict`` does.

    The arguments are those of `mmcore.simulate`. By default, trials are added until the mean's
    standard error is at most 0.002.
    """
    spec = SearchSpec(setup, frequency_hz, semi_max, coh_max, lattice, sky, bank)
    return predict_search(spec, trials=trials, seed=seed)


def predict_search(spec: SearchSpec, *, trials: int | None, seed: int) -> Prediction:
    """Do the work of `predict`."""
    setup, semi_max, coh_max = spec.setup, spec.semi_max, spec.coh_max
    seed = check_integer("seed", seed, 0, MAX_SEED)
    if trials is not None:
        trials = check_integer("trials", trials, 2, MAX_TRIALS)
    with stage("Building the metrics"), threadpool_limits(1, user_api="blas"):
        search = spec.search()
    tally, values, notes = sample(search, (semi_max, coh_max), seed, trials)
    (mean, plain_mean, *_), (std, *_) = (each.tolist() for each in moments(tally))
    if spec.bank == "weave" and coh_max:  # it would lay another bank, with other templates
        plain_mean = moments(sample(search, (semi_max, 0), seed, trials).tally)[0][0]

    times = layout_of(setup)[:2]
    fit_mean, fit_std, refit_mean = _fits(spec)
    surface_mean, surface_std = _surface(spec)
    return Prediction(
        n_segments=len(setup.segments),
        n_trials=len(values),
        seed=seed,
        t_coh_days=times[0],
        t_semi_days=times[1],
        mean=mean,
        mean_error=std / math.sqrt(len(values)),
        std=std,
        quantiles=dict(zip(QUANTILES, np.quantile(values, QUANTILES).tolist(), strict=True)),
        mean_no_interpolation=float(plain_mean),
        sensitivity_factor=math.sqrt(1 - mean),
        published_fit_mean=fit_mean,
        published_fit_std=fit_std,
        refitted_mean=refit_mean,
        outside_fit=tuple(_outside_fit(spec)),
        notes=(*spec.notes, *notes),
        bin_edges=np.arange(BINS + 1) / BINS,
        counts=tally[HISTOGRAMS][:BINS].astype(int),
        surface_mean=surface_mean,
        surface_std=surface_std,
    )


def _fits(spec: SearchSpec) -> tuple[float, float, float]:
    """Return the published mean and width, and our refitted mean. Each is NaN where it is void."""
    times, maxima = layout_of(spec.setup)[:2], np.array([spec.semi_max, spec.coh_max])
    if times[0] < FIT_MIN_T_COH_DAYS:
        return math.nan, math.nan, math.nan
    lattice = Kind.of(spec).tiling_lattice
    mean = float(published_mean(*times, *maxima * lattice.mean))
    std = math.nan
    if times[0] <= WIDTH_MAX_T_COH_DAYS and times[1] <= WIDTH_MAX_T_SEMI_DAYS:
        std = float(published_std(*times, *maxima * lattice.std))
    possible = 0 < std <= math.sqrt(max(0, mean * (1 - mean)))  # for anything between 0 and 1
    return mean, std if possible else math.nan, float(refitted_mean(*times, *maxima * lattice.mean))


def _surface(spec: SearchSpec) -> tuple[float, float]:
    """Return the packaged surface's mean and width, or NaN where it does not hold."""
    if Kind.of(spec).departures() or not _is_the_papers(spec.setup):
        return math.nan, math.nan
    fitted, layout = packaged_surface(), layout_of(spec.setup)
    # Every duty cycle that gives this many segments is the same search. Take the middle one.
    least, step = layout.duty_cycle, layout.duty_cycle / layout.n_segments
    duty_cycle = float(np.clip(least + step / 2, *fitted.ranges["duty_cycle"]))
    where = {
        "t_coh_days": layout.t_coh_days,
        "t_semi_days": layout.t_semi_days,
        "duty_cycle": duty_cycle,
        "frequency_hz": spec.frequency_hz,
        "semi_max": spec.semi_max,
        "coh_max": spec.coh_max,
    }
    if duty_cycle > least + 0.999 * step or not fitted.covers(**where):
        return math.nan, math.nan
    return float(fitted.mean(**where)), float(fitted.std(**where))


def _is_the_papers(setup: Setup) -> bool:
    """Say whether equal segments are spread evenly about the paper's reference time."""
    starts, ends = setup.segments.T
    even = np.linspace(starts[0], starts[-1], len(starts))
    centre = (starts[0] + ends[-1]) / 2
    misses_s = np.ptp(ends - starts), *(starts - even), centre - PAPER_REF_TIME
    return setup.ref_time == PAPER_REF_TIME and np.abs(misses_s).max() <= ROUNDING_S


def _outside_fit(spec: SearchSpec) -> list[str]:
    layout, lengths = layout_of(spec.setup), np.diff(spec.setup.segments)
    ranges = [
        ("T_coh", layout.t_coh_days, 1, 7, " d"),
        ("T_semi", layout.t_semi_days, 120, 360, " d"),
        ("duty cycle", layout.duty_cycle, 0.45, 1, ""),  # the paper's 50%, in whole segments
        ("frequency", spec.frequency_hz, 100, 1000, " Hz"),
        ("semicoherent maximum", spec.semi_max, 0.1, 75.3, ""),
        ("coherent maximum", spec.coh_max or 0.1, 0.1, 75.3, ""),
    ]
    found = [
        f"{name} {value:.3g}{unit} is not in {low:g}-{high:g}{unit}"
        for name, value, low, high, unit in ranges
        if not low * 0.999 <= value <= high * 1.001
    ]
    if spec.semi_max * spec.coh_max > 46.5 * 0.9 * 1.001 or (
        min(spec.semi_max, spec.coh_max) > 0.9 and spec.semi_max * spec.coh_max > 2.5 * 2.5
    ):
        found.append("both maxima are large")  # the empty corner of the paper's Table I
    if lengths.max() > 1.01 * lengths.min():
        found.append("unequal segments")
    return found + Kind.of(spec).departures()
