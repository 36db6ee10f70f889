"""Phase differences near a search's frequency, in coordinates where float32 is enough.

A phase difference of a radian is what remains of terms of 1e4 rad or more. But those terms are
linear in the point, and in a segment's own supersky coordinates they have already cancelled. So a
template's *separation* from the signal is kept in those: (n_c, n_a, n_b), and the whitened spins.

The rest of the amplitudes (F_s, F_s n) are *cross terms* of sky and spins. With G_s the spins at
mid-segment and f0 the search's frequency, they are F_s - G_s, (F_0 - f0) n and F_s n. Nothing is
left out or linearised. They are worth a few radians, unless a short span lies so far from its
reference time that the signals drift far from f0. Such a search uses float64 here.
"""

from typing import NamedTuple

import numpy as np

from mmcore.arrays import Array, dot, transform
from mmcore.banks.supersky import SuperskyMetric, SuperskyMetrics, alignment
from mmcore.observation.amplitudes import monomials
from mmcore.observation.geometry import Geometry
from mmcore.observation.points import frequency_vector, spin_propagator

MAX_SKY_STEP = 1e14  # cells of very short segments are wider still, and would overflow float32
MAX_FLOAT32_CROSS_RAD = 30.0  # from the drift of a signal at a metric mismatch of one


class Pairs(NamedTuple):
    """What all segments need to know of some signals and their semicoherent templates."""

    template: Array  # (4 + spindowns, G, M), with f0 taken off its frequency
    apart: Array  # (., G, M): the semicoherent separation, and the differences of cross monomials
    signal_only: Array  # the same, but without the template's monomials

    def block(self, index: int) -> "Pairs":
        return Pairs(*(each[:, index, None] for each in self))


class Coherent(NamedTuple):
    """The coherent templates of a batch of segments."""

    phase: Array  # (terms, B, M), dphi in the phase basis
    sky: Array  # (3, B, M)
    move: Array  # (4 + spindowns, B, M), their separation from the semicoherent template


class Frames:
    """The coordinates of each of a search's segments. Methods take a slice of the segments."""

    def __init__(self, geometry: Geometry, metrics: SuperskyMetrics, frequency_hz: float) -> None:
        self._origin = frequency_vector(frequency_hz, geometry.setup.spindowns)
        to_own, from_own = np.stack(list(map(_frame, metrics.coherent)), axis=1)
        to_semi, from_semi = _frame(metrics.semi)
        to_clock = _clock_matrices(geometry)
        self._dtype = _precision(geometry, to_clock, from_semi)

        self._to_semi = to_semi[None]
        self._semi_to_own = self._cast(to_own[:, 1:] @ from_semi)
        self._sky_steps, self._squared_scales = map(self._cast, _scales(metrics))
        # These give the aligned sky and the clock of a point, and the sky and the clock of a move.
        self._to_start = self._cast(np.hstack([to_own[:, :3], to_clock]))
        self._to_change = self._cast(np.hstack([from_own[:, :3], to_clock @ from_own]))

        linear = _linear_phase(geometry, to_clock, frequency_hz)
        of_monomials, of_cross_terms = _cross_phase(geometry)
        # dphi is the signal's phase less the template's.
        self._pair_to_phase = self._cast(-np.dstack([linear @ from_semi, of_monomials]))
        self._move_to_phase = self._cast(-np.dstack([linear @ from_own, of_cross_terms]))

    def pairs(self, signals: Array, templates: Array) -> Pairs:
        """Prepare signals and templates, each (4 + spindowns, G, M)."""
        separation, spins = transform(self._to_semi, templates - signals), len(signals) - 3
        signals, templates = signals - self._origin, templates - self._origin
        of_signals, of_templates = monomials(signals)[spins:], monomials(templates)[spins:]
        return Pairs(
            self._cast(templates),
            np.concatenate([separation, of_templates - of_signals], dtype=self._dtype),
            np.concatenate([separation, -of_signals], dtype=self._dtype),
        )

    def phase(self, segments: slice, pairs: Pairs) -> Array:
        """Return the semicoherent templates' dphi in the phase basis, (terms, B, M)."""
        return transform(self._pair_to_phase[segments], pairs.apart).astype(np.float32, copy=False)

    def from_separation(self, segments: slice) -> Array:
        """Return the matrices from a semicoherent separation to dphi, less its cross terms."""
        return self._pair_to_phase[segments, :, : len(self._origin)]

    def coherent(self, segments: slice, pairs: Pairs, step: Array, side: Array) -> Coherent:
        """Take a whitened step from the semicoherent templates, within the hemisphere `side`."""
        matrices, size = self._move_to_phase[segments], len(pairs.template)
        inputs = np.empty((matrices.shape[2], *side.shape), self._dtype)
        move, start = inputs[:size], transform(self._to_start[segments], pairs.template)
        np.multiply(step[:2], self._sky_steps[:, segments], out=move[1:3])
        move[3:] = step[2:]
        stay_on_sky(start[:3], side, move[:3])

        change = transform(self._to_change[segments], move)
        sky, clock = change[:3], change[3:]
        sky += pairs.template[:3]
        clock += start[3:]
        _cross_terms(sky, clock, inputs[size:])
        phase = transform(matrices, inputs)
        phase += transform(self._pair_to_phase[segments], pairs.signal_only)
        return Coherent(phase.astype(np.float32, copy=False), sky, move)

    def mismatch(self, segments: slice, weights: Array, pairs: Pairs, move: Array | None) -> Array:
        """Return the weighted sum, (M,), of the segments' metric mismatches after any `move`."""
        separation = transform(self._semi_to_own[segments], pairs.apart[: len(pairs.template)])
        if move is not None:
            separation += move[1:]
        squares = np.square(separation, out=separation).reshape(-1, separation.shape[-1])
        return (self._squared_scales[:, segments] * weights).ravel() @ squares

    def _cast(self, array: Array) -> Array:
        return array.astype(self._dtype)


def _frame(metric: SuperskyMetric) -> tuple[Array, Array]:
    """Return the matrix from differences of vectors to separations, and its inverse."""
    forward, back = alignment(metric)
    scaling = np.eye(len(forward))
    scaling[3:, 3:] = metric.whitening[2:, 2:]
    return scaling @ forward, back @ np.linalg.inv(scaling)


def _clock_matrices(geometry: Geometry) -> Array:
    """Return the matrices from a point to its *clock* in each segment: the Rømer delay, and G_s."""
    setup, motion = geometry.setup, geometry.motion
    to_clock = np.zeros((len(motion.middle), 2 + setup.spindowns, 4 + setup.spindowns))
    to_clock[:, 0, :3] = motion.centre_s
    to_clock[:, 1:, 3:] = spin_propagator(motion.middle - setup.ref_time, setup.spindowns)
    return to_clock


def _linear_phase(geometry: Geometry, to_clock: Array, frequency_hz: float) -> Array:
    """Return the matrices from a point to the phase of the amplitudes' linear part, (G_s, f0 n)."""
    factor, spins = geometry.phase_factor, geometry.setup.spindowns + 1
    linear = factor[..., :spins] @ to_clock[:, 1:]
    linear[..., :3] = frequency_hz * factor[..., spins : spins + 3]
    return linear


def _cross_phase(geometry: Geometry) -> tuple[Array, Array]:
    """Return the matrices to the rest of the phase: from cross monomials, and from cross terms.

    The last spin has no cross term F_s - G_s.
    """
    spins = geometry.setup.spindowns + 1
    return geometry.from_monomials()[..., spins:], np.delete(geometry.phase_factor, spins - 1, 2)


def _precision(geometry: Geometry, to_clock: Array, from_semi: Array) -> type[np.floating]:
    """Return float32, unless the signals drift so far from f0 that the cross terms need more."""
    spins = geometry.setup.spindowns + 1
    drift_hz = np.abs(to_clock[:, 1, 4:]) @ np.linalg.norm(from_semi[4:, 3:], axis=1)
    rad_per_hz = np.linalg.norm(geometry.phase_factor[..., spins : spins + 3], axis=(1, 2))
    return np.float32 if (drift_hz * rad_per_hz).max() < MAX_FLOAT32_CROSS_RAD else np.float64


def _scales(metrics: SuperskyMetrics) -> tuple[Array, Array]:
    """Return each segment's whitened unit steps in (n_a, n_b), and its metric in separations."""
    sky_scales = np.array([each.whitening.diagonal()[:2] for each in metrics.coherent])
    sky_steps = np.minimum(1, MAX_SKY_STEP * sky_scales[:, 1:]) / sky_scales
    spin_scales = np.ones((len(sky_scales), len(metrics.semi.sky_offsets)))
    return sky_steps.T[..., None], np.c_[sky_scales**2, spin_scales].T


def _cross_terms(sky: Array, clock: Array, out: Array) -> None:
    """Write F_s - G_s for all spins but the last, and then each F_s n, with f0 taken off F_0."""
    delay, *spins = clock
    last = len(spins) - 1
    for s, value in enumerate(spins):
        if s < last:
            slope = spins[last]
            for order in range(last - s, 1, -1):  # Taylor's series, by Horner's scheme
                slope = spins[s + order - 1] + slope / order * delay
            value = value + np.multiply(slope, delay, out=out[s])
        np.multiply(sky, value, out=out[last + 3 * s : last + 3 * s + 3])


def stay_on_sky(start: Array, side: Array, move: Array) -> None:
    """Do to a `move` from (n_c, n_a, n_b) what `supersky.place_on_sky` does to a point, in place.

    The move in the disc is never a difference of points, so it keeps its digits however small.
    """
    n_c, disc, step = start[0], start[1:], move[1:]
    ends = disc + disc
    ends += step
    room = n_c * n_c
    room -= dot(step, ends)  # 1 - n_a^2 - n_b^2 after the move
    inside = room.clip(0, np.inf)
    excess = np.subtract(inside, room, out=room)
    np.sqrt(inside, out=inside)
    inside *= side
    np.subtract(inside, n_c, out=move[0])

    radius_squared = excess + 1
    radius = np.sqrt(radius_squared)
    excess /= radius_squared + radius  # 1 - 1 / radius
    step /= radius
    disc *= excess
    step -= disc
