"""The trial in plain float64, with none of the kernel's bases, tables or short cuts.

Positions come from ERFA at every node, the phase is the whole polynomial in barycentric time, and
the quadrature is Gauss-Legendre with far more nodes than it needs.
"""

import math

import erfa
import numpy as np
from scipy.special import roots_legendre

import mmcore
from mmcore.observation import earth
from mmcore.observation.detectors import DETECTORS
from mmcore.observation.geometry import Geometry
from mmcore.simulation.draws import Stream
from mmcore.simulation.search import Search


class PlainSegment:
    def __init__(self, setup, index, panels_per_day=4):
        start, end = setup.segments[index]
        panels = max(3, math.ceil((end - start) / 86400 * panels_per_day))
        data = [each - start for each in (setup.data or {}).values()]
        edges = np.linspace(0, end - start, panels + 1)
        edges = np.unique(np.r_[edges, *(each.ravel() for each in data)].clip(0, end - start))
        x, weights = roots_legendre(40)
        since_start = (edges[:-1, None] + np.outer(np.diff(edges), (x + 1) / 2)).ravel()
        weights = np.outer(np.diff(edges), weights).ravel()
        observing = [np.searchsorted(each.ravel(), since_start) % 2 for each in data] or 1
        gps = start + since_start
        mean_angle, apparent_angle = earth.sidereal_angles(gps)
        orbit, to_icrs = earth.barycentric_position_s(gps), earth.equator_of_date_to_icrs(gps)
        turn = erfa.rz(-mean_angle, np.eye(3))
        sites = [DETECTORS[name] for name in setup.detectors]
        spin = to_icrs @ erfa.rz(-apparent_angle, np.eye(3))
        self.positions = np.concatenate([orbit + spin @ site.position_s() for site in sites])
        self.tensors = np.concatenate([turn @ s.tensor() @ turn.swapaxes(1, 2) for s in sites])
        self.times = np.tile(since_start, len(sites))
        self.weights = (np.outer(np.square(setup.sensitivities), weights) * observing).ravel()
        self.start = start - setup.ref_time

    def response(self, points):
        """The phase in cycles since the segment's start (n, K), and a and b (n, 2, K)."""
        alpha, delta, *spins = points.T
        n = erfa.s2c(alpha, delta)
        east = np.stack([-np.sin(alpha), np.cos(alpha), 0 * alpha], axis=1)
        south = np.cross(east, n)

        def contract(u, v):
            return (u[:, :, None] * v[:, None]).reshape(-1, 9) @ self.tensors.reshape(-1, 9).T

        a, b = contract(east, east) - contract(south, south), 2 * contract(east, south)
        tau, cycles = self.times + n @ self.positions.T, 0
        for s in range(len(spins)):
            at_start = sum(x * self.start**k / math.factorial(k) for k, x in enumerate(spins[s:]))
            cycles = cycles + at_start[:, None] * tau ** (s + 1) / math.factorial(s + 1)
        return cycles, np.stack([a, b], axis=1)

    def mismatch(self, signals, templates, cos_iota, psi):
        cycles, patterns = self.response(signals)
        a, b = patterns.swapaxes(0, 1)
        cos_iota, psi = (np.asarray(each, float)[:, None] for each in (cos_iota, psi))
        plus = a * np.cos(2 * psi) + b * np.sin(2 * psi)
        cross = b * np.cos(2 * psi) - a * np.sin(2 * psi)
        h = (1 + cos_iota**2) / 2 * plus - 1j * cos_iota * cross
        template_cycles, patterns = self.response(templates)
        data = h * np.exp(2j * np.pi * ((cycles - template_cycles) % 1))
        # x^H M^-1 x, by QR. In a segment of seconds M itself is too ill-conditioned to solve.
        plane = np.linalg.qr((patterns * np.sqrt(self.weights)).swapaxes(1, 2))[0]
        recovered = (np.abs((data * np.sqrt(self.weights))[:, None] @ plane) ** 2).sum(axis=(1, 2))
        return 1 - recovered / (np.abs(h) ** 2 @ self.weights)


def nearest_template(metric, points, max_mismatch, shift, lattice, origin):
    """The nearest template of a shifted bank, and the metric distance to its lattice point."""
    from_unit = np.linalg.inv(metric.whitening) * np.sqrt(max_mismatch)
    coordinates = metric.to_supersky(points)
    unit = (coordinates - origin) @ metric.whitening.T / np.sqrt(
        max_mismatch
    ) + shift @ lattice.generator.T
    steps = lattice.nearest(unit) - unit
    moved = coordinates + steps @ from_unit.T
    templates = metric.to_physical(moved, hemisphere=np.sign(coordinates[:, 0]))
    return templates, max_mismatch * np.sum(steps**2, axis=1)


def metric_mismatch(metric, first, second):
    """The metric's distance, with sky offsets in (n_a, n_b)."""
    ends = [metric.to_supersky(points) for points in (first, second)]
    for end in ends:
        end[:, 0] = np.abs(end[:, 0]) - 1
    return np.einsum("ni,ij,nj->n", ends[1] - ends[0], metric.matrix, ends[1] - ends[0])


def plain_templates(setup, frequency_hz, semi_max, coh_max, count, seed=1):
    """The first `count` trials of a case, up to their templates: a dict of arrays."""
    metrics = mmcore.supersky_metrics(setup, frequency_hz)
    lattice = mmcore.Lattice("Ans", 3 + setup.spindowns)
    bank = lattice, np.r_[np.zeros(2 + setup.spindowns), frequency_hz]
    draws = Stream(Search(Geometry(setup), frequency_hz), semi_max, coh_max, seed).blocks(range(1))
    signal = draws.signal[0, :count]
    semi_shift, coh_shift = (
        each[:, 0, :count].T for each in (draws.semi_shift, draws.coh_shift[0])
    )
    semi, mu_semi = nearest_template(metrics.semi, signal, semi_max, semi_shift, *bank)
    coherent, mu_coh = zip(
        *(nearest_template(each, semi, coh_max, coh_shift, *bank) for each in metrics.coherent),
        strict=True,
    )
    totals = [
        metric_mismatch(m, signal, t) for m, t in zip(metrics.coherent, coherent, strict=True)
    ]
    lengths = setup.observed_s @ np.square(setup.sensitivities)
    return {
        "signal": signal,
        "cos_iota": draws.cos_iota[0, :count].astype(float),
        "psi": draws.psi[0, :count].astype(float),
        "template": semi,
        "coherent": np.array(coherent),
        "mu_semi": mu_semi,
        "mu_coh": np.average(mu_coh, axis=0, weights=lengths),
        "mu_total": np.average(totals, axis=0, weights=lengths),
    }


def plain_trials(setup, segments, frequency_hz, semi_max, coh_max, count):
    """`plain_templates`, and the two F-statistic mismatches. `segments` are `PlainSegment`s."""
    found = plain_templates(setup, frequency_hz, semi_max, coh_max, count)
    signal, amplitudes = found["signal"], (found["cos_iota"], found["psi"])
    each = [
        [segment.mismatch(signal, template, *amplitudes) for template in (own, found["template"])]
        for segment, own in zip(segments, found["coherent"], strict=True)
    ]
    lengths = setup.observed_s @ np.square(setup.sensitivities)
    found["mu_fstat"], found["mu_fstat_ni"] = np.average(each, axis=0, weights=lengths)
    return found
