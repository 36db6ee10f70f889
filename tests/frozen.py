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


def probe_segments(setup):
    return [0, len(setup.segments) // 2, len(setup.segments) - 1]


def one_segment(setup, k, ref_time):
    others = setup.detectors, ref_time, setup.spindowns
    return mmcore.Setup(setup.segments[k], *others, sensitivities=setup.sensitivities)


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
    setup = SETUPS[record["setup"]]
    one = one_segment(setup, record["segment"], setup.ref_time)
    source = record["cos_iota"], record["psi"]
    ours = [mmcore.fstat_mismatch(one, record["signal"], t, *source) for t in record["templates"]]
    return np.ravel(ours) - record["expected"]


def trial_errors(record):
    """Ours less LALSuite's, as (with and without interpolation, trials)."""
    count = len(record["mu_fstat"])
    trials = mmcore.simulate(SETUPS[record["setup"]], **record["case"], trials=count)
    return np.array([getattr(trials, name) - record[name] for name in ("mu_fstat", "mu_fstat_ni")])
