"""Freeze LALSuite's answers into tests/data/lalsuite.json, so that the tests run without it.

Usage: python -m tests.freeze_lalsuite    (after `make lalsuite`; it takes about a minute)

Our code only chooses the points. Every expected value comes from LALSuite.
"""

import importlib.metadata
import itertools
import json

import lal
import lalpulsar
import numpy as np

from benchmarks.support import lalsuite_route
from tests.frozen import EVERY, FROZEN_FILE, SETUPS, one_segment, probe_segments
from tests.plain import plain_templates

EXTREME_PAIRS = [(0.1, 0.1), (0.1, 75.3), (75.3, 0.5)]
TRIAL_CASES = [
    ("7d-120d", 100.0, 10.9, 0.5),
    ("1d-120d", 1000.0, 0.5, 4.1),
    ("gaps-HL", 200.0, 8.0, 0.3),
]
INJECTION_CASES = [
    ("1d-120d", 100.0, 0.5, 0.1, 24),
    ("1d-120d", 1000.0, 10.9, 0.5, 24),
    ("7d-120d", 100.0, 0.1, 75.3, 48),
    ("7d-120d", 1000.0, 1.5, 1.5, 48),
    ("ragged-sensitivities", 300.0, 1.5, 0.5, 48),
]


def matrix(value):
    return np.array(value.data).tolist()


def coherent_metrics(setup, k):
    """One segment's metrics at the reference time and, with two spindowns, at its middle too.

    The sky block cannot depend on the reference time. But with two spindowns LALSuite's loses
    its digits as that moves away: by 1e-3 at 20 days, and by tens of per cent at 45.
    """
    times = [setup.ref_time, setup.segments[k].mean()][: 2 if setup.spindowns == 2 else 1]
    return [lalsuite_route.metrics(one_segment(setup, k, time), 100.0) for time in times]


def coherent_matrix(*metrics):
    found = [np.array(each.semi_rssky_metric.data) for each in metrics]
    found[0][:2, :2] = found[-1][:2, :2]
    return found[0].tolist()


def metric_records():
    for name, frequency_hz in itertools.product(SETUPS, (100.0, 1000.0)):
        setup = SETUPS[name]
        if frequency_hz == 100:  # LALSuite's own rescaling gives the other frequency
            found = lalsuite_route.metrics(setup, frequency_hz)
            coherent = {k: coherent_metrics(setup, k) for k in probe_segments(setup)}
        for each in found, *itertools.chain(*coherent.values()):
            lalpulsar.ScaleSuperskyMetricsFiducialFreq(each, frequency_hz)
        point = np.array([4.0, -0.6, frequency_hz, -1e-10, 1e-19])[: 3 + setup.spindowns]
        supersky = lal.gsl_vector(len(point))
        lalpulsar.ConvertPhysicalToSuperskyPoint(
            supersky, lalsuite_route.doppler(setup, point), found.semi_rssky_transf
        )
        yield {
            "setup": name,
            "frequency_hz": frequency_hz,
            "semi": matrix(found.semi_rssky_metric),
            "coherent": {k: coherent_matrix(*each) for k, each in coherent.items()},
            "point": point.tolist(),
            "supersky": matrix(supersky),
        }


def segment_records():
    for name, setup in EVERY.items():
        segments = {k: lalsuite_route.Segment(setup, k) for k in probe_segments(setup)[::2]}
        for frequency_hz, pair in itertools.product((100.0, 1000.0), EXTREME_PAIRS):
            found = plain_templates(setup, frequency_hz, *pair, count=2)
            for trial, (k, segment) in enumerate(segments.items()):
                source = [found[key][trial] for key in ("signal", "cos_iota", "psi")]
                templates = np.array([found["template"][trial], found["coherent"][k, trial]])
                expected = segment.direct_sum(*source, templates)
                values = [each.tolist() for each in (*source, templates, expected.round(6))]
                keys = "signal", "cos_iota", "psi", "templates", "expected"
                yield {"setup": name, "segment": k, **dict(zip(keys, values, strict=True))}


def case_record(route, name, frequency_hz, semi_max, coh_max, count):
    setup = EVERY[name]
    found = plain_templates(setup, frequency_hz, semi_max, coh_max, count)
    losses = np.empty((len(setup.segments), count, 2))
    for k, own in enumerate(found["coherent"]):
        segment = lalsuite_route.Segment(setup, k)
        for trial in range(count):
            source = [found[key][trial] for key in ("signal", "cos_iota", "psi")]
            templates = np.array([own[trial], found["template"][trial]])
            losses[k, trial] = getattr(segment, route)(*source, templates)
    weights = setup.observed_s @ np.square(setup.sensitivities)
    fstat, fstat_ni = np.average(losses, axis=0, weights=weights).T
    return {
        "setup": name,
        "case": {"frequency_hz": frequency_hz, "semi_max": semi_max, "coh_max": coh_max},
        "first_signal": found["signal"][0].tolist(),
        "mu_fstat": fstat.round(6).tolist(),
        "mu_fstat_ni": fstat_ni.round(6).tolist(),
    }


def main():
    sections = {
        "versions": [{"lalsuite": importlib.metadata.version("lalsuite")}],
        "metrics": metric_records(),
        "segments": segment_records(),
        "trials": (case_record("direct_sum", *case, 6) for case in TRIAL_CASES),
        "injections": (case_record("injection", *case) for case in INJECTION_CASES),
    }
    parts = (
        f'"{name}": [\n' + ",\n".join(map(json.dumps, records)) + "\n]"
        for name, records in sections.items()
    )
    FROZEN_FILE.write_text("{\n" + ",\n".join(parts) + "\n}\n")


if __name__ == "__main__":
    main()
