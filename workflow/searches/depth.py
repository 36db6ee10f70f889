"""The sensitivity of one search in Gaussian noise, simulated in this process."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from threadpoolctl import threadpool_limits

from mmcore import Setup
from mmcore.arrays import Array, even_slices
from mmcore.checks import check_integer, check_number
from mmcore.detection.efficiency import Efficiency, false_alarm_of, threshold_of
from mmcore.detection.gains import IDEAL, Gains, of_weave
from mmcore.detection.injections import Injections, Injector
from mmcore.kernel.fstat import BLOCK_TRIALS, Kernel
from mmcore.simulation.trials import MAX_SEED
from workflow.errors import InputError
from workflow.inputs.noise.curves import NoiseSource, read_noise_curve
from workflow.inputs.search.spec import SearchSpec
from workflow.progress import stage
from workflow.searches.sampling import bank_notes

TARGET_ERROR = 0.01  # of the depth
AUTOMATIC_TRIALS = (512, 8192)
TRIALS_RANGE = (32, 1_000_000)
CONFIDENCE_RANGE = (0.01, 0.999)
FALSE_ALARM_RANGE = (1e-300, 0.5)
OFTEN = 0.05  # the chance of noise alone near the signal that the user is told of
UNHEARD_OF = 1e-30  # a false-alarm probability that no search needs
CURVE_POINTS = 161

NoiseCurves = Mapping[str, NoiseSource]


@dataclass(frozen=True, eq=False)
class Depth:
    """How weak a signal a search finds in Gaussian noise.

    A depth is sqrt(S) / h0, in 1 / sqrt(Hz). S is the one-sided PSD, as a harmonic mean over all
    the data of all detectors.

    Attributes
    ----------
    depth, depth_error
        The depth at which the share `confidence` of signals is found, and its standard error.
    threshold, false_alarm
        The mean 2F that a template must exceed, and the chi-squared chance that one does in noise.
    noise_alone
        The chance that some template near the signal would exceed it without the signal.
    at_depth, efficiency, efficiency_error
        The share that is found at a depth that was asked for, or None.
    asd, h0, h0_error
        With noise curves or SFTs, sqrt(S) and the amplitude at `depth`. Otherwise None.
    notes
        Anything else that the reader of these numbers should know.
    depths, efficiencies
        The curve of efficiency against depth.
    """

    depth: float
    depth_error: float
    confidence: float
    threshold: float
    false_alarm: float
    noise_alone: float
    at_depth: float | None
    efficiency: float | None
    efficiency_error: float | None
    asd: float | None
    h0: float | None
    h0_error: float | None
    n_trials: int
    seed: int
    notes: tuple[str, ...]
    depths: Array
    efficiencies: Array


def depth(
    setup: Setup,
    *,
    frequency_hz: float,
    semi_max: float,
    coh_max: float,
    false_alarm: float | None = None,
    threshold: float | None = None,
    confidence: float = 0.9,
    at_depth: float | None = None,
    asd: NoiseCurves | None = None,
    trials: int | None = None,
    seed: int = 1,
    lattice: str = "Ans",
    sky: Sequence[float] | None = None,
    bank: str = "weave",
) -> Depth:
    """Simulate a search in noise, as ``mismatch depth`` does.

    Parameters
    ----------
    false_alarm, threshold
        Give one: the chance that a template passes in noise, or the mean 2F that it must exceed.
    confidence
        The share of signals, of any orientation, that must be found.
    at_depth
        A depth at which to give that share too.
    asd
        Each detector's name and the file of its noise curve, or its one level. These replace its
        sensitivities.
    trials
        The number of signals. By default they are added until the depth is good to 1%, or 8192.
    bank
        With "weave" the loudest template in the noise decides. With "paper" the nearest does.

    The others are those of `mmcore.simulate`.
    """
    spec = SearchSpec(setup, frequency_hz, semi_max, coh_max, lattice, sky, bank)
    spec, root_psd = with_noise_curves(spec, asd)
    return depth_of(spec, root_psd, false_alarm, threshold, confidence, at_depth, trials, seed)


def with_noise_curves(spec: SearchSpec, asd: NoiseCurves | None) -> tuple[SearchSpec, float | None]:
    """Weight a search's detectors by their noise, and return sqrt(S) too."""
    if asd is None:
        return spec, spec.setup.asd
    setup = spec.setup
    if not isinstance(asd, Mapping) or set(asd) != set(setup.detectors):
        given = f", not for {', '.join(asd) or 'none'}" if isinstance(asd, Mapping) else ""
        raise InputError(f"give a noise curve for each of {', '.join(setup.detectors)}{given}")
    if min(setup.sensitivities) < 1 or setup.noise:
        raise InputError("the noise curves give the detectors' sensitivities; do not give both")
    curves = [read_noise_curve(asd[name]) for name in setup.detectors]
    levels = np.array([float(curve.asd_at(spec.frequency_hz)) for curve in curves])
    weighted = setup.changed(sensitivities=(1 / levels).tolist())
    remarks = *spec.remarks, *dict.fromkeys(note for curve in curves for note in curve.notes)
    root_psd = np.average(levels**-2, weights=setup.observed_s.sum(axis=0)) ** -0.5
    return replace(spec, setup=weighted, remarks=remarks), float(root_psd)


def depth_of(
    spec: SearchSpec,
    root_psd: float | None,
    false_alarm: float | None,
    threshold: float | None,
    confidence: float,
    at_depth: float | None,
    trials: int | None,
    seed: int,
    gains: Gains | None = None,
) -> Depth:
    """Do the work of `depth`. By default, Weave's bank has the gains of its usual F-statistic."""
    gains = gains or (of_weave() if spec.bank == "weave" else IDEAL)
    segments, slips = len(spec.setup.segments), []
    if false_alarm is None and threshold is not None:
        slips = _summed_threshold_notes(_both(None, threshold, segments)[1], segments)
    false_alarm, threshold = _both(false_alarm, threshold, segments)
    confidence = check_number("confidence", confidence, *CONFIDENCE_RANGE)
    seed = check_integer("seed", seed, 0, MAX_SEED)
    if at_depth is not None:
        at_depth = check_number("at_depth", at_depth, 1e-3, 1e6)
    if trials is not None:
        trials = check_integer("trials", trials, *TRIALS_RANGE)

    with stage("Building the metrics"), threadpool_limits(1, user_api="blas"):
        search, maxima = spec.search(), (spec.semi_max, spec.coh_max)
        injector = Injector(search, *maxima, seed)
    blocks, curve = _inject(injector, threshold / gains.noise, confidence, trials)
    # An amplitude times its depth.
    unit = math.sqrt(spec.setup.observed_s.sum() * gains.signal / gains.noise)
    amplitude, error = curve.amplitude(confidence)
    found, spread = unit / amplitude, error / amplitude
    efficiency, efficiency_error = curve.at(unit / at_depth) if at_depth else (None, None)
    depths, efficiencies = curve.table(amplitude, CURVE_POINTS)
    notes = *spec.notes, *bank_notes(search, maxima, [each.last_gain for each in blocks])
    return Depth(
        depth=found,
        depth_error=found * spread,
        confidence=confidence,
        threshold=threshold,
        false_alarm=false_alarm,
        noise_alone=curve.noise_alone,
        at_depth=at_depth,
        efficiency=efficiency,
        efficiency_error=efficiency_error,
        asd=root_psd,
        h0=root_psd and root_psd / found,
        h0_error=root_psd and root_psd / found * spread,
        n_trials=sum(len(each.weights) for each in blocks),
        seed=seed,
        notes=(*notes, *slips, *_low_threshold_notes(curve.noise_alone)),
        depths=unit / depths[::-1],
        efficiencies=efficiencies[::-1],
    )


def _both(false_alarm: float | None, threshold: float | None, segments: int) -> tuple[float, float]:
    """Return the false-alarm probability and the threshold, from the one that was given."""
    if false_alarm is not None and threshold is None:
        false_alarm = check_number("false_alarm", false_alarm, *FALSE_ALARM_RANGE)
        return false_alarm, threshold_of(false_alarm, segments)
    if false_alarm is None and threshold is not None:
        threshold = check_number("threshold, a mean 2F that is 4 in noise,", threshold, 4, 1e6)
        return false_alarm_of(threshold, segments), threshold
    raise InputError("give either a false-alarm probability or a threshold, and not both")


def _inject(
    injector: Injector, threshold: float, confidence: float, trials: int | None
) -> tuple[list[Injections], Efficiency]:
    """Run so many signals, or as many as the target error takes."""
    segments, blocks = len(injector.search.weights), []
    least, most = (trials, trials) if trials else AUTOMATIC_TRIALS
    sizes = [part.stop - part.start for part in even_slices(most, BLOCK_TRIALS)]

    kernel = Kernel(injector.search.geometry)
    # A second thread would add half to the CPU time, and save none of the wait.
    with stage("Injecting", least, "signals") as step, threadpool_limits(1, user_api="blas"):
        for index, size in enumerate(sizes):
            blocks.append(injector(kernel, index, size, threshold * segments))
            step.advance(size)
            if (done := sum(sizes[: len(blocks)])) >= least:
                curve = Efficiency(blocks, threshold, segments)
                _check_reachable(curve, threshold, confidence)
                amplitude, error = curve.amplitude(confidence)
                if error <= TARGET_ERROR * amplitude:
                    break
                step.total = min(most, math.ceil(done * (error / amplitude / TARGET_ERROR) ** 2))
    return blocks, curve


def _check_reachable(curve: Efficiency, threshold: float, confidence: float) -> None:
    if (share := max(curve.noise_alone, curve.at(0).value)) >= confidence:
        raise InputError(
            f"the threshold, a mean 2F of {threshold:.4g}, is so low that noise alone passes it "
            f"near the signal in {share:.0%} of trials. No depth has a confidence of "
            f"{confidence:g}: lower the false-alarm probability, which is for one template"
        )


def _low_threshold_notes(noise_alone: float) -> list[str]:
    if noise_alone < OFTEN:
        return []
    return [
        f"The threshold is so low that noise alone passes it near the signal in {noise_alone:.0%} "
        "of trials. Those count as found, so the depth depends on what one calls near, and "
        "overstates what a search could follow up."
    ]


def _summed_threshold_notes(threshold: float, segments: int) -> list[str]:
    if (
        segments == 1
        or threshold <= 4 * segments
        or false_alarm_of(threshold, segments) > UNHEARD_OF
    ):
        return []
    return [
        f"The threshold is taken as a mean 2F over the segments, and {threshold:g} is far higher "
        f"than a search needs. If it is the summed 2F of the {segments} segments, give "
        f"{threshold / segments:.6g}."
    ]
