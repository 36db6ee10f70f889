"""Measure what LALSuite's F-statistic makes of noise and of a signal, each by itself.

Usage: python -m benchmarks.weave_gains

These are the factors of mmcore/detection/gains.py. This needs the `lalsuite` extra.
"""

from typing import Any

import lal
import lalpulsar
import numpy as np

from benchmarks.support.lalsuite_route import SFT_SECONDS, ephemeris, noise_floor
from benchmarks.support.tables import print_header, print_row
from mmcore.arrays import Array
from mmcore.detection import gains

START, SPAN_S, FREQUENCY_HZ, BAND_HZ, DRAWS = 1238166018, 2 * 86400, 100.0, 0.2, 24
RESAMPLING, DEMODULATION = lalpulsar.FMETHOD_RESAMP_BEST, lalpulsar.FMETHOD_DEMOD_BEST


def two_f(draw: int, method: int, *, signal: bool, told: bool = True, terms: int = 8) -> Array:
    """Return 2F over the band, of noise alone or of a signal alone in one of its bins."""
    random, bins = np.random.default_rng(draw), round(BAND_HZ * SPAN_S)
    point = lalpulsar.PulsarDopplerParams()
    point.refTime = lal.LIGOTimeGPS(START)
    point.Alpha, point.Delta = random.uniform(0, 6.28), np.arcsin(random.uniform(-1, 1))
    point.fkdot = np.r_[FREQUENCY_HZ, np.zeros(6)]
    options: Any = lalpulsar.FstatOptionalArgs(lalpulsar.FstatOptionalArgsDefaults)
    options.FstatMethod, options.Dterms, level = method, terms, noise_floor([1])
    if told:
        options.assumeSqrtSX = level
    if signal:
        sources = lalpulsar.CreatePulsarParamsVector(1)
        sources.data[0].Amp.aPlus, sources.data[0].Doppler = 1.0, point
        spins = np.r_[FREQUENCY_HZ + random.integers(bins) / SPAN_S, np.zeros(6)]
        sources.data[0].Doppler.fkdot = spins
        if method != RESAMPLING:  # which alone depends on the band
            point.fkdot, bins = spins, 1
        options.injectSources = sources
    else:
        options.injectSqrtSX, options.randSeed = level, draw + 1
    times = lalpulsar.MakeTimestamps(point.refTime, SPAN_S, SFT_SECONDS, 0)
    catalog, results = lalpulsar.AddToFakeSFTCatalog(None, "H1", times), lalpulsar.FstatResults()
    spare_hz = 0.02 + terms / SFT_SECONDS * (terms > 8)
    band = FREQUENCY_HZ - spare_hz, FREQUENCY_HZ + BAND_HZ + spare_hz
    data = lalpulsar.CreateFstatInput(catalog, *band, 1 / SPAN_S, ephemeris(), options)
    lalpulsar.ComputeFstat(results, data, point, bins, lalpulsar.FSTATQ_2F)
    return np.array(results.twoF)


def row(name: str, values: list[float], ours: float) -> None:
    error = np.std(values) / len(values) ** 0.5
    print_row([name, f"{np.mean(values):.4f} ± {error:.4f}", f"{ours:.4f}"])


def main() -> None:
    print_header(["Factor", "LALSuite", "Ours"])
    draws = range(DRAWS)
    whole = [two_f(k, lalpulsar.FMETHOD_DEMOD_GENERIC, signal=True, terms=128).max() for k in draws]
    methods = {
        "Resampling": (RESAMPLING, gains.RESAMPLING),
        "Demodulation": (DEMODULATION, gains.DEMODULATION),
    }
    for name, (method, ours) in methods.items():
        row(
            f"{name}, noise", [two_f(k, method, signal=False).mean() / 4 for k in draws], ours.noise
        )
        kept = [two_f(k, method, signal=True).max() / whole[k] for k in draws]
        row(f"{name}, signal", kept, ours.signal)
    pairs = [
        [two_f(k, RESAMPLING, signal=False, told=x).mean() for x in (False, True)] for k in draws
    ]
    row("Running median, noise", [a / b for a, b in pairs], gains.running_median().noise)


if __name__ == "__main__":
    main()
