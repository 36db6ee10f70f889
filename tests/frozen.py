"""The setups for which LALSuite's answers are frozen, and how far ours are from those."""

import functools
import json
from pathlib import Path

import numpy as np

import mmcore

FROZEN_FILE = Path(__file__).parent / "data" / "lalsuite.json"

RAGGED = 1238166018 + 86400 * np.array(
    [[0, 1.25], [31, 35.5], [2, 3], [9.5, 12.125], [60, 61.75], [88, 90]]
)


def with_gaps(setup, seed, on_s=30_000, off_s=12_000, without=()):
    """The setup with random gaps, of whole half hours. `without` is (detector, segment) pairs."""
    random, data = np.random.default_rng(seed), {}
    for name in setup.detectors:
        data[name] = []
        for k, (start, end) in enumerate(setup.segments):
            size = int(2 * (end - start) / (on_s + off_s)) + 3, 2
            steps = np.ceil(random.exponential([off_s, on_s], size) / 1800)
            steps[0, 0] = min(steps[0, 0], (end - start) // 3600)
            if (name, k) not in without:
                times = (start + 1800 * np.cumsum(steps)).reshape(-1, 2).clip(start, end)
                data[name] += times.tolist()
    others = setup.segments, setup.detectors, setup.ref_time, setup.spindowns
    return mmcore.Setup(*others, sensitivities=setup.sensitivities, data=data)


SETUPS = {
    "1d-120d": mmcore.paper_setup(1, 120, 0.5),
    "1d-360d": mmcore.paper_setup(1, 360, 1),
    "7d-120d": mmcore.paper_setup(7, 120, 0.5),
    "7d-360d": mmcore.paper_setup(7, 360, 1),
    "ragged-HL": mmcore.Setup(RAGGED, ("H1", "L1")),
    "ragged-HLV-2": mmcore.Setup(RAGGED, ("H1", "L1", "V1"), spindowns=2),
    "ragged-KG-2": mmcore.Setup(RAGGED, ("K1", "G1"), ref_time=1238166018, spindowns=2),
    # In 2000, since LALSuite's metric leaves out precession, and without spindowns that shows.
    "ragged-V-0": mmcore.Setup(RAGGED - 605_000_000, ("V1",), spindowns=0),
    "ragged-sensitivities": mmcore.Setup(RAGGED, ("H1", "V1"), sensitivities=(1, 0.5)),
}
GAPPED = {
    "gaps-HL": with_gaps(SETUPS["ragged-HL"], 1, without=[("L1", 0)]),
    "gaps-HV-sparse": with_gaps(SETUPS["ragged-sensitivities"], 2, on_s=3000, off_s=40_000),
    "gaps-7d": with_gaps(SETUPS["7d-120d"], 3),
    "gaps-HLV-3": with_gaps(mmcore.Setup(RAGGED, ("H1", "L1", "V1"), spindowns=3), 4),
}
EVERY = SETUPS | GAPPED


def probe_segments(setup):
    return [0, len(setup.segments) // 2, len(setup.segments) - 1]


def one_segment(setup, k, ref_time):
    others = setup.detectors, ref_time, setup.spindowns
    rest = {"sensitivities": setup.sensitivities, "data": setup.data}
    return mmcore.Setup(setup.segments[k], *others, **rest)


@functools.cache
def frozen(section):
    return json.loads(FROZEN_FILE.read_text())[section]


def metric_error(ours, theirs):
    """The largest difference of two metrics, each element scaled by its diagonal ones."""
    scale = np.sqrt(np.diag(theirs))
    return np.abs((ours - theirs) / np.outer(scale, scale)).max()


def metric_errors(record):
    metrics = mmcore.supersky_metrics(SETUPS[record["setup"]], frequency_hz=record["frequency_hz"])
    pairs = [(metrics.semi, record["semi"])]
    pairs += [(metrics.coherent[int(k)], each) for k, each in record["coherent"].items()]
    return [metric_error(ours.matrix, np.array(theirs)) for ours, theirs in pairs]


def segment_errors(record):
    setup = EVERY[record["setup"]]
    one = one_segment(setup, record["segment"], setup.ref_time)
    source = record["cos_iota"], record["psi"]
    ours = [mmcore.fstat_mismatch(one, record["signal"], t, *source) for t in record["templates"]]
    return np.ravel(ours) - record["expected"]


def trial_errors(record):
    """Ours less LALSuite's, as (with and without interpolation, trials)."""
    count = len(record["mu_fstat"])
    trials = mmcore.simulate(EVERY[record["setup"]], **record["case"], trials=count)
    return np.array([getattr(trials, name) - record[name] for name in ("mu_fstat", "mu_fstat_ni")])
