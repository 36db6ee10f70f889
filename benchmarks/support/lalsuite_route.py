"""What LALSuite says about a setup. This needs the `lalsuite` extra."""

import functools
import math
from typing import Any

import lal
import lalpulsar
import numpy as np
from solar_system_ephemerides.paths import body_ephemeris_path

from mmcore import Setup
from mmcore.arrays import Array

EPHEMERIS_FILES = [str(body_ephemeris_path(body, "DE405")) for body in ("earth", "sun")]
SFT_SECONDS = 1800
MAX_DOPPLER_SHIFT = 1.1e-4


@functools.cache
def ephemeris() -> Any:
    return lalpulsar.InitBarycenter(*EPHEMERIS_FILES)


def network(setup: Setup) -> Any:
    detectors = lalpulsar.MultiLALDetector()
    lalpulsar.ParseMultiLALDetector(detectors, list(setup.detectors))
    return detectors


def noise_floor(levels: list[float]) -> Any:
    floor = lalpulsar.MultiNoiseFloor()
    lalpulsar.ParseMultiNoiseFloor(floor, [repr(float(level)) for level in levels], len(levels))
    return floor


def doppler(setup: Setup, point: Array) -> Any:
    parameters = lalpulsar.PulsarDopplerParams()
    parameters.refTime = lal.LIGOTimeGPS(setup.ref_time)
    parameters.Alpha, parameters.Delta, *spins = map(float, point)
    parameters.fkdot = np.array(spins + [0.0] * (lalpulsar.PULSAR_MAX_SPINS - len(spins)))
    return parameters


def metrics(setup: Setup, frequency_hz: float) -> Any:
    """Return LALSuite's SuperskyMetrics of a setup."""
    segments = lal.SegListCreate()
    for number, times in enumerate(setup.segments.tolist()):
        lal.SegListAppend(segments, lal.SegCreate(*map(lal.LIGOTimeGPS, times), number))
    return lalpulsar.ComputeSuperskyMetrics(
        lalpulsar.SUPERSKY_METRIC_TYPE,
        setup.spindowns,
        lal.LIGOTimeGPS(setup.ref_time),
        segments,
        frequency_hz,
        network(setup),
        noise_floor(np.square(setup.sensitivities).tolist()),  # here it stands for the weights
        lalpulsar.DETMOTION_SPIN | lalpulsar.DETMOTION_ORBIT,
        ephemeris(),
    )


class Segment:
    """One segment, with the work that LALSuite can share between trials already done."""

    def __init__(self, setup: Setup, index: int) -> None:
        self.setup = setup
        self.start, self.end = setup.segments[index].tolist()

    def direct_sum(self, signal: Array, cos_iota: float, psi: float, templates: Array) -> Array:
        """Return mismatches from a sum over LALSuite's barycentric times and antenna patterns."""
        cycles, (a, b) = self._timing(signal)
        plus = a * math.cos(2 * psi) + b * math.sin(2 * psi)
        cross = b * math.cos(2 * psi) - a * math.sin(2 * psi)
        wave = (1 + cos_iota**2) / 2 * plus - 1j * cos_iota * cross
        losses = []
        for template in templates:
            template_cycles, patterns = self._timing(template)
            data = wave * np.exp(2j * np.pi * ((cycles - template_cycles) % 1).astype(float))
            unexplained = np.linalg.lstsq(patterns.T, data)[1][0]
            losses.append(unexplained / np.sum(np.abs(wave) ** 2))
        return np.array(losses)

    def injection(self, signal: Array, cos_iota: float, psi: float, templates: Array) -> Array:
        """Return mismatches as the paper did: noise-free SFTs, then ComputeFstat at each point."""
        sources = lalpulsar.CreatePulsarParamsVector(1)
        sources.data[0].Doppler = doppler(self.setup, signal)
        amplitude = sources.data[0].Amp
        amplitude.aPlus, amplitude.aCross, amplitude.psi = (1 + cos_iota**2) / 2, cos_iota, psi

        options = lalpulsar.FstatOptionalArgs(lalpulsar.FstatOptionalArgsDefaults)
        options.FstatMethod = lalpulsar.FMETHOD_DEMOD_BEST
        options.runningMedianWindow = 3  # the default would widen the band, and so the cost
        options.injectSources = sources
        options.assumeSqrtSX = self._floor

        points = np.vstack([signal, templates])
        elapsed = np.array([self.start, self.end]) - self.setup.ref_time
        powers = [elapsed**s / math.factorial(s) for s in range(self.setup.spindowns + 1)]
        frequencies = points[:, 2:] @ powers
        margin = frequencies.max() * MAX_DOPPLER_SHIFT + 1e-3
        band = frequencies.min() - margin, frequencies.max() + margin
        data = lalpulsar.CreateFstatInput(self._catalog, *band, 0, ephemeris(), options)

        results, two_f = lalpulsar.FstatResults(), np.empty(len(points))
        for index, point in enumerate(points):
            lalpulsar.ComputeFstat(
                results, data, doppler(self.setup, point), 1, lalpulsar.FSTATQ_2F
            )
            two_f[index] = results.twoF[0]
        return 1 - two_f[1:] / two_f[0]

    @functools.cached_property
    def _floor(self) -> Any:
        return noise_floor([1 / each for each in self.setup.sensitivities])

    @functools.cached_property
    def _catalog(self) -> Any:
        names = list(self.setup.detectors)
        return lalpulsar.MultiAddToFakeSFTCatalog(None, names, self._times(SFT_SECONDS))

    @functools.cached_property
    def _states(self) -> Any:
        length = self.end - self.start
        step = length / max(200, math.ceil(length / 60))
        return lalpulsar.GetMultiDetectorStates(
            self._times(step, length - step / 2), network(self.setup), ephemeris(), step / 2
        )

    def _times(self, step: float, span: float | None = None) -> Any:
        span = span or self.end - self.start
        start = lal.LIGOTimeGPS(self.start)
        return lalpulsar.MakeMultiTimestamps(start, span, step, 0, len(self.setup.detectors))

    def _timing(self, point: Array) -> tuple[Array, Array]:
        """Return the phase in cycles (K,) and the antenna patterns (2, K), over all detectors."""
        sky = lal.SkyPosition()
        sky.system = lal.COORDINATESYSTEM_EQUATORIAL
        sky.longitude, sky.latitude = map(float, point[:2])
        origin = lal.LIGOTimeGPS(self.start)
        times, patterns = [], []
        for name, states, gain in zip(
            self.setup.detectors, self._states.data, self.setup.sensitivities, strict=True
        ):
            ssb = lalpulsar.GetSSBtimes(states, sky, origin, lalpulsar.SSBPREC_RELATIVISTIC)
            coefficients = lalpulsar.ComputeAMCoeffs(states, sky)
            times.append(np.array(ssb.DeltaT.data, dtype=np.longdouble))
            if self.setup.data:  # the gaps must start and end with the sum's steps
                middles = np.linspace(self.start, self.end, 2 * states.length + 1)[1::2]
                gain = gain * (np.searchsorted(self.setup.data[name].ravel(), middles) % 2)
            patterns.append(
                gain * np.array([coefficients.a.data, coefficients.b.data], dtype=float)
            )
        elapsed = np.concatenate(times) + (self.start - self.setup.ref_time)
        cycles = np.zeros_like(elapsed)
        for order in range(len(point) - 2, 0, -1):
            cycles = (cycles + point[order + 1]) * elapsed / order
        return cycles, np.hstack(patterns)
