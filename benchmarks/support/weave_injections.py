"""Extend records with injections into the real Weave. This needs the `lalsuite` extra."""

import numpy as np
from scipy.stats import qmc

from benchmarks.support.injected_depth import CONFIDENCE, injected_depth, rank_and_weight
from benchmarks.support.real_weave import Source, Weave, real_weave
from benchmarks.support.weave_records import Record
from benchmarks.support.weave_setups import Case

POPULATION = 2**14
TIMED_INJECTIONS = 4
BATCH = 50  # injections between updates of their depth


def isotropic_sources(weave: Weave, count: int) -> list[Source]:
    """Return evenly spread sources, rounded as a record holds them. Longer lists extend shorter."""
    uniform = qmc.Sobol(5, seed=1).random(POPULATION)[:count].T
    sky = np.c_[2 * np.pi * uniform[0], np.arcsin(2 * uniform[1] - 1)].round(4)
    frequency = (weave.frequency_hz + uniform[4] / 100).round(5)  # anywhere in an SFT's bin
    cos_iota, psi = (2 * uniform[2] - 1).round(4), (np.pi / 2 * (uniform[3] - 0.5)).round(4)
    spindowns = np.zeros(weave.setup.spindowns)
    return [
        Source(np.r_[weave.sky or sky[k], frequency[k], spindowns], cos_iota[k], psi[k])
        for k in range(count)
    ]


def inject_without_noise(weave: Weave, record: Record, count: int) -> None:
    """Record the share of its summed 2F that each source's loudest template loses."""
    sources = isotropic_sources(weave, count)
    for index in range(len(record), count):
        source = sources[index]
        matched = weave.matched(source)
        loss = 1 - weave.loudest(source, index) / matched
        record.append(
            _columns(source) | {"loss": round(loss, 5), "seconds": round(weave.seconds, 2)}
        )


def inject_in_noise(
    weave: Weave, record: Record, count: int, mean_2f: float, confidence: float = CONFIDENCE
) -> None:
    """Record the loudest mean 2F of sources near the depth at which `confidence` pass `mean_2f`."""
    sources = isotropic_sources(weave, POPULATION)
    rho2 = np.array([weave.rho2(source) for source in sources])
    ranked = np.argsort(rho2)
    for index in range(len(record), count):
        if index == 0:  # a first guess, at which the marginal source could lose a third
            needed = 1.5 * (mean_2f - 4) * len(weave.setup.segments)
            depth = np.sqrt(np.quantile(rho2, 1 - confidence) / needed)
        elif index % BATCH == 0:
            depth = injected_depth(record, mean_2f, confidence, resamples=0).depth
        else:
            depth = record.lines[-1]["depth"]
        depth = round(depth, 2)
        rank, weight = rank_and_weight(index)
        chosen = ranked[int(rank * POPULATION)]
        loudest = weave.loudest(sources[chosen]._replace(h0=1 / depth), index, noise=True)
        line = {"depth": depth, "weight": round(weight, 4)}
        line |= {"rho2": round(rho2[chosen] / depth**2, 2), "mean_2f": round(loudest, 3)}
        record.append(_columns(sources[chosen]) | line | {"seconds": round(weave.seconds, 2)})


def injection_seconds(case: Case, depth: float | None = None) -> float:
    """Return Weave's mean CPU time for one injection, in noise if it has a depth."""
    seconds = []
    with real_weave(case) as weave:
        for seed, source in enumerate(isotropic_sources(weave, TIMED_INJECTIONS)):
            weave.loudest(source._replace(h0=1 / (depth or 1)), seed, noise=depth is not None)
            seconds.append(weave.seconds)
    return float(np.mean(seconds))


def _columns(source: Source) -> dict[str, float]:
    point = dict(zip(("alpha", "delta", "frequency_hz"), source.point.tolist(), strict=False))
    return point | {"cos_iota": source.cos_iota, "psi": source.psi}
