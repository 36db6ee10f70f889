"""Reduced supersky metrics (Wette and Prix 2013; Wette 2015), and their coordinates.

The coordinates are (n_a, n_b, nu_dot, nu_ddot, ..., nu), in LALSuite's order. *Aligned* vectors
put n_c, the sky axis that the metric drops, in front of those.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mmcore.arrays import Array, transform, triangular_root
from mmcore.checks import check_finite, check_number, check_rows
from mmcore.observation.geometry import Geometry
from mmcore.observation.points import check_points, spin_propagator, to_points, to_vectors
from mmcore.observation.segments import Setup

FREQUENCY_RANGE_HZ = (0.1, 10_000.0)


@dataclass(frozen=True, eq=False)
class SuperskyMetric:
    """One reduced supersky metric, at its setup's reference time.

    Attributes
    ----------
    matrix
        The metric in (n_a, n_b, nu_dot, ..., nu).
    whitening
        Its lower triangular root: ``matrix = whitening.T @ whitening``.
    sky_axes
        (3, 3). Its rows are the axes of n_a, n_b and n_c, in equatorial coordinates.
    sky_offsets
        (1 + spindowns, 3), such that (nu, nu_dot, ...) = (f, fdot, ...) + sky_offsets @ n.
    """

    whitening: Array
    sky_axes: Array
    sky_offsets: Array

    @property
    def matrix(self) -> Array:
        return self.whitening.T @ self.whitening

    def to_supersky(self, points: ArrayLike) -> Array:
        """Turn (n, 3 + spindowns) points (alpha, delta, f, fdot, ...) into (A, B, nu_dot, ..., nu).

        The two hemispheres are unit discs that lie side by side, as in LALSuite:
        A = sign(n_c) (n_a + 1) and B = n_b.
        """
        vectors = to_vectors(check_points("points", points, len(self.sky_offsets) - 1))
        aligned = transform(alignment(self)[0][None], vectors)[:, 0]
        aligned[1] = hemisphere_of(aligned[0]) * (aligned[1] + 1)
        return aligned[1:].T

    def to_physical(self, coordinates: ArrayLike, *, hemisphere: ArrayLike | None = None) -> Array:
        """Invert `to_supersky`. A point outside its disc moves radially to the rim.

        `hemisphere` (+1 or -1) says which disc each point belongs to; by default, the sign of A.
        """
        reduced = check_rows("coordinates", coordinates, len(self.whitening)).T
        side = reduced[0] if hemisphere is None else check_finite("hemisphere", hemisphere)
        side = np.broadcast_to(hemisphere_of(side), reduced.shape[1])
        aligned = np.array([side, side * reduced[0] - 1, *reduced[1:]])
        place_on_sky(aligned, side)
        return to_points(transform(alignment(self)[1][None], aligned[:, None]))


@dataclass(frozen=True, eq=False)
class SuperskyMetrics:
    """A setup's semicoherent metric `semi`, and the metrics `coherent` of its segments."""

    semi: SuperskyMetric
    coherent: tuple[SuperskyMetric, ...]


def supersky_metrics(setup: Setup, frequency_hz: float = 100.0) -> SuperskyMetrics:
    """Compute the reduced supersky metrics of a setup.

    Parameters
    ----------
    setup
        The segments, detectors, reference time and spindown order.
    frequency_hz
        The fiducial frequency, which scales the sky part of the metrics.
    """
    check_number("frequency_hz", frequency_hz, *FREQUENCY_RANGE_HZ)
    geometry = Geometry(setup)
    metrics = metrics_of(geometry, frequency_hz)
    return SuperskyMetrics(
        metrics.semi, tuple(metrics.coherent[k] for k in geometry.order.argsort())
    )


def metrics_of(geometry: Geometry, frequency_hz: float) -> SuperskyMetrics:
    """Compute the metrics from the roots of the phase metrics, in the geometry's order."""
    setup, middles = geometry.setup, geometry.motion.middle
    spins = setup.spindowns + 1
    # roots[k].T @ roots[k] is segment k's phase metric in (f, fdot, ..., n) at its middle.
    roots = geometry.phase_factor[:, : spins + 3, : spins + 3].copy()
    roots[:, :, spins:] *= frequency_hz
    coherent = _reduce(roots, setup.ref_time - middles)

    # Stacking the roots adds the metrics. The centre of the span keeps the sum well conditioned.
    centre = middles.mean(keepdims=True)
    roots[:, :, :spins] = roots[:, :, :spins] @ spin_propagator(middles - centre, setup.spindowns)
    mean_root = triangular_root(np.concatenate(roots) / np.sqrt(len(roots)))
    (semi,) = _reduce(mean_root[None], setup.ref_time - centre)
    return SuperskyMetrics(semi, coherent)


def alignment(metric: SuperskyMetric) -> tuple[Array, Array]:
    """Return the matrix from vectors (n, f, fdot, ...) to aligned vectors, and its inverse."""
    axes, offsets = metric.sky_axes, metric.sky_offsets
    spins = len(offsets)
    forward, back = np.eye(3 + spins), np.eye(3 + spins)
    forward[:3, :3], forward[3:, :3] = axes, offsets
    back[:3, :3], back[3:, :3] = axes.T, -offsets @ axes.T
    order = [2, 0, 1, *range(4, 3 + spins), 3]
    return forward[order], back[:, order]


def hemisphere_of(n_c: Array) -> Array:
    """Return +1 or -1. A point on the rim counts as +1, so that rounding does not decide."""
    return 1 - 2 * (n_c < -1e-12).astype(float)


def place_on_sky(aligned: Array, side: Array) -> None:
    """Make aligned vectors physical, in place: pull (n_a, n_b) into the disc, and complete n_c."""
    n_c, n_a, n_b = aligned[:3]
    radius_squared = n_a * n_a + n_b * n_b
    outside = radius_squared.clip(1.0, np.inf)
    np.multiply(np.sqrt(outside - radius_squared), side, out=n_c)
    aligned[1:3] *= 1 / np.sqrt(outside)


def _reduce(roots: Array, to_ref_time_s: Array) -> tuple[SuperskyMetric, ...]:
    """Reduce phase metrics, given as triangular roots (B, spins + 3, spins + 3)."""
    spins = roots.shape[1] - 3
    spin_root, coupling = roots[:, :spins, :spins], roots[:, :spins, spins:]
    # Regress the sky derivatives on the spin derivatives, and find the residual's principal axes.
    offsets = spin_propagator(to_ref_time_s, spins - 1) @ np.linalg.solve(spin_root, coupling)
    _, sky_scales, axes = np.linalg.svd(roots[:, spins:, spins:])
    axes *= np.copysign(1.0, np.diagonal(axes, axis1=1, axis2=2))[:, :, None]
    axes[:, 2] = np.cross(axes[:, 0], axes[:, 1])

    # The upper triangular root in (nu, ..., nu_ddot, nu_dot) is, reversed, the lower one we want.
    spin_root = spin_root @ spin_propagator(-to_ref_time_s, spins - 1)
    spin_root = triangular_root(spin_root[:, :, [0, *range(spins - 1, 0, -1)]])
    whitening = np.zeros((len(roots), spins + 2, spins + 2))
    whitening[:, [0, 1], [0, 1]] = sky_scales[:, :2]
    whitening[:, 2:, 2:] = spin_root[:, ::-1, ::-1]
    whitening *= np.sign(np.diagonal(whitening, axis1=1, axis2=2))[:, :, None]
    return tuple(map(SuperskyMetric, whitening, axes, offsets))
