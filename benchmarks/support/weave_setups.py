"""The searches on which we are compared with the real lalpulsar_Weave."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import mmcore
from mmcore.arrays import Array
from mmcore.constants import DAY_S
from mmcore.observation.segments import PAPER_REF_TIME, even_segments

SFT_SECONDS = 1800
MEAN_LOCK_SFTS, MEAN_GAP_SFTS = 20, 8  # 10 h and 4 h, so a detector observes 71% of the time
DRIFT_S = 12 * 3600  # the correlation time of the noise level
CAS_A = (6.12, 1.03)
O3A_GPS = (1238166018, 1253977218)


class Case(NamedTuple):
    """A search. Weave's box holds the metric ellipse around a source, to `reach` covering radii.

    Weave is told the noise level, unless the case has a `drift`: the scatter of the SFTs' ln ASD.
    It then runs with its defaults, and estimates the noise from the SFTs.
    """

    setup: mmcore.Setup
    frequency_hz: float
    semi_max: float
    coh_max: float
    sky: tuple[float, float] | None = None
    reach: float = 2.2
    drift: float | None = None

    @property
    def options(self) -> dict[str, Any]:
        """The keywords that describe the search to `mmcore.simulate` and `workflow.depth`."""
        return {key: getattr(self, key) for key in ("frequency_hz", "semi_max", "coh_max", "sky")}

    @property
    def cells(self) -> list[str]:
        """The setup and the maxima, for a table."""
        setup, (starts, ends) = self.setup, self.setup.segments.T
        t_coh, t_semi = np.mean(ends - starts) / DAY_S, (ends.max() - starts.min()) / DAY_S
        words = [",".join(setup.detectors), f"{len(starts)} x {t_coh:.3g} d over {t_semi:.3g} d"]
        words += ["directed"] * (self.sky is not None)
        words += [f"{setup.spindowns} spindowns"] * (setup.spindowns != 1)
        if min(setup.sensitivities) < 1:
            words.append("sensitivities " + ":".join(f"{each:g}" for each in setup.sensitivities))
        if setup.data is not None:
            words.append(f"{setup.observed_s.mean() / (t_coh * DAY_S):.0%} observed")
        words += [f"noise drifts by {self.drift or 0:.0%}"] * bool(self.drift)
        return [", ".join(words), f"{self.semi_max:g}, {self.coh_max or 'none'}"]


def sft_times(setup: mmcore.Setup) -> dict[str, Array]:
    """Return the starts of the whole SFTs that fit in each detector's data, segment by segment."""
    times = {}
    for name in setup.detectors:
        observed = setup.segments if setup.data is None else setup.data[name]
        starts = np.maximum.outer(setup.segments[:, 0], observed[:, 0])
        ends = np.minimum.outer(setup.segments[:, 1], observed[:, 1]) - SFT_SECONDS
        pieces = zip(starts[starts <= ends], ends[starts <= ends], strict=True)
        times[name] = np.sort(np.concatenate([np.arange(a, b + 1, SFT_SECONDS) for a, b in pieces]))
    return times


def noise_levels(case: Case) -> dict[str, Array]:
    """Return the ASD of each SFT in each detector. The PSD's harmonic mean is one."""
    setup, random, levels = case.setup, np.random.Generator(np.random.PCG64(1)), {}
    for (name, times), own in zip(sft_times(setup).items(), setup.sensitivities, strict=True):
        wander = [random.standard_normal()]
        for kept in np.exp(-np.diff(times) / DRIFT_S):
            wander.append(kept * wander[-1] + np.sqrt(1 - kept**2) * random.standard_normal())
        levels[name] = np.exp((case.drift or 0) * np.array(wander)) / own
    scale = np.mean(np.concatenate(list(levels.values())) ** -2) ** 0.5
    return {name: scale * each for name, each in levels.items()}


def even(
    detectors: str,
    count: int,
    t_coh_days: float,
    t_semi_days: float,
    spindowns: int = 1,
    *,
    gaps: bool = False,
    lacking: bool = False,
    sensitivities: tuple[float, ...] | None = None,
) -> mmcore.Setup:
    """Return a setup of even segments. With `gaps`, each detector drops out at random.

    With `lacking`, every third segment also lacks a detector altogether, each one in turn.
    """
    segments = even_segments(t_coh_days, t_semi_days, count * t_coh_days / t_semi_days)
    names, data = detectors.split(","), None
    if gaps:
        data = {}
        slots = segments[:, :1] + SFT_SECONDS * np.arange(t_coh_days * DAY_S // SFT_SECONDS)
        for index, name in enumerate(names):
            observing = _locks(slots.size, seed=index).reshape(slots.shape)
            if lacking:
                observing[1 + 3 * index :: 3 * len(names)] = False
            data[name] = slots[observing][:, None] + [0, SFT_SECONDS]
    return mmcore.Setup(
        segments, names, PAPER_REF_TIME, spindowns, sensitivities=sensitivities, data=data
    )


def o3a(folder: Path) -> Case:
    """Return a search of twelve 2-day pieces of O3a, given its three detectors' science segments.

    The folder holds o3a_H1_times.dat and so on, with a GPS start and end first on each line.
    """
    names = "H1", "L1", "V1"
    data = {name: np.loadtxt(folder / f"o3a_{name}_times.dat", usecols=(0, 1)) for name in names}
    starts = np.linspace(O3A_GPS[0], O3A_GPS[1] - 2 * DAY_S, 12).round()
    setup = mmcore.Setup(np.c_[starts, starts + 2 * DAY_S], names, data=data)
    return Case(setup, 100, 1.5, 0.3, reach=4)


def _locks(count: int, seed: int) -> Array:
    """Return whether a detector observes in each of `count` SFTs, from a two-state Markov chain."""
    observing, states = True, []
    for chance in np.random.Generator(np.random.PCG64(seed)).random(count):
        observing ^= chance < 1 / (MEAN_LOCK_SFTS if observing else MEAN_GAP_SFTS)
        states.append(observing)
    return np.array(states)


# Weave's search box is physical, so the Doppler shift across it sets the cost. Long spans, whose
# sky cells are small, keep that affordable at large mismatch.
WITHOUT_GAPS = [
    Case(even("L1", 8, 1, 180), 500, 0.1, 0.1),
    Case(even("L1", 8, 1, 60), 500, 0.5, 0.1),
    Case(even("H1,L1", 6, 2, 240), 500, 1.5, 0.3),
    Case(even("L1", 10, 1, 330), 500, 4.1, 0.1),
    Case(even("L1", 10, 1, 330), 500, 10.9, 0.5),
    Case(even("L1", 8, 2, 30, 2), 500, 4.1, 0.5, CAS_A),
    Case(even("L1", 6, 1, 330), 500, 1.5, 0),
    Case(even("L1", 8, 1, 180), 500, 0.3, 0.5),
]
WITH_GAPS = {
    "directed": Case(even("H1,L1", 30, 1, 30, gaps=True), 100, 8, 0.3, CAS_A, 8),
    "all-sky": Case(even("H1,L1", 10, 1, 330, gaps=True, lacking=True), 100, 4.1, 0.1, reach=5),
}
# In noise the loudest template of a coarse bank is often several covering radii away.
IN_NOISE = {
    "directed-fine": Case(even("H1,L1", 10, 1, 10), 100, 0.2, 0.1, CAS_A, 8),
    "directed-coarse": Case(even("H1,L1", 8, 3, 30, 2), 100, 4.1, 0.5, CAS_A, 16),
    "directed-coarse-gaps": Case(even("H1,L1", 30, 1, 30, gaps=True), 100, 8, 0.3, CAS_A, 16),
    "all-sky-fine-gaps": Case(
        even("H1,L1", 8, 1, 330, gaps=True, sensitivities=(1, 0.6)), 100, 0.3, 0.1, reach=4
    ),
    "all-sky-coarse": Case(even("H1,L1", 8, 1, 330), 100, 10.9, 0.5, reach=6),
    "all-sky-coarse-gaps": Case(even("H1,L1", 10, 1, 330, gaps=True), 100, 4.1, 0.1, reach=6),
}
# Each has SFT_INJECTIONS, a number that was fixed before any was made.
SFT_INJECTIONS = 500
IN_SFT_FILES = {
    "directed-steady": Case(
        even("H1,L1", 12, 1, 12, gaps=True, sensitivities=(1, 0.7)), 150, 0.3, 0.1, CAS_A, 8, 0
    ),
    "directed-drifting": Case(even("H1,L1", 20, 1, 20, gaps=True), 100, 4, 0.3, CAS_A, 16, 0.4),
    "directed-f2dot": Case(even("H1,L1", 6, 3, 24, 2), 200, 1, 0.3, CAS_A, 10, 0.25),
    "all-sky-drifting": Case(even("H1,L1", 8, 1, 330, gaps=True), 100, 1.5, 0.2, None, 4.5, 0.4),
}
