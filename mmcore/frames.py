"""Phase differences near a search's frequency, in coordinates where float32 is enough.

A phase difference of a radian is what remains of terms of 1e4 rad or more. But those terms are
linear in the point, and in a segment's own supersky coordinates they have already cancelled. So a
template's *separation* from the signal is kept in those: (n_c, n_a, n_b), and the whitened spins.

The rest of the amplitudes (F_s, F_s n) of `mmcore.geometry` are *cross terms* of sky and spins.
With G_s the spins at mid-segment and f0 the search's frequency, they are F_s - G_s, (F_0 - f0) n
and F_s n. They are worth a few radians at most. Nothing is left out or linearised.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mmcore.arrays import Array, dot, transform
from mmcore.geometry import Geometry
from mmcore.points import spin_propagator
from mmcore.supersky import SuperskyMetric, alignment

MAX_SKY_STEP = 1e14  # cells of very short segments are wider still, and would overflow float32
ONE = np.ones((), np.float32)


class Local(NamedTuple):
    """Templates as a batch of segments sees them."""

    separation: Array  # (4 + spindowns, B, M)
    sky: Array  # (3, B or 1, M)
    clock: Array  # (2 + spindowns, B, M): the Rømer delay, G_0 - f0, G_1, ...


class Frames:
    """The coordinates of each of a search's segments. Methods take a slice of the segments."""

    def __init__(
        self, geometry: Geometry, metrics: Sequence[SuperskyMetric], frequency_hz: float
    ) -> None:
        setup, motion = geometry.setup, geometry.motion
        count, spins = len(metrics), setup.spindowns + 1
        self._origin = frequency_hz * np.eye(3 + spins)[3, :, None, None]
        to_aligned, from_aligned = np.stack(list(map(alignment, metrics)), axis=1)
        whitening = np.array([metric._whitening for metric in metrics])
        scaling = np.tile(np.eye(3 + spins), (count, 1, 1))
        scaling[:, 3:, 3:] = whitening[:, 2:, 2:]
        self._to_separation = scaling @ to_aligned
        from_separation = from_aligned @ np.linalg.inv(scaling)

        to_clock = np.zeros((count, 1 + spins, 3 + spins))
        to_clock[:, 0, :3] = motion.centre_s
        to_clock[:, 1:, 3:] = spin_propagator(motion.middle - setup.ref_time, setup.spindowns)
        moves = np.concatenate([from_separation[:, :3], to_clock @ from_separation], axis=1)
        # The amplitudes' linear part is (G_s, f0 n). The last spin has no cross term F_s - G_s.
        linear = np.concatenate([moves[:, 4:], frequency_hz * moves[:, :3]], axis=1)
        factor = geometry.phase_factor
        to_phase = np.dstack([factor[..., : spins + 3] @ linear, np.delete(factor, spins - 1, 2)])

        sky_scales = whitening[:, [0, 1], [0, 1]]
        sky_steps = (1 / sky_scales) * np.minimum(1, MAX_SKY_STEP * sky_scales[:, 1:])
        squared_scales = np.c_[np.zeros(count), sky_scales**2, np.ones((count, spins))]
        self._axes = to_aligned[:, :3, :3].astype(np.float32)
        self._to_clock = to_clock.astype(np.float32)
        self._moves = moves.astype(np.float32)
        self._to_phase = -to_phase.astype(np.float32)
        self._sky_steps = sky_steps.T[..., None].astype(np.float32)
        self._squared_scales = squared_scales[:, None].astype(np.float32)

    def signal_terms(self, segments: slice, signals: Array) -> Array:
        """Return the cross terms of signals (4 + spindowns, 1, M)."""
        sky, clock = self._sky_and_clock(segments, signals)
        terms = np.empty((4 * len(clock) - 5, *clock.shape[1:]), np.float32)
        _cross_terms(sky, clock, terms)
        return terms

    def locate(self, segments: slice, signals: Array, templates: Array) -> Local:
        """Place templates relative to signals. Both are (4 + spindowns, 1, M), in float64."""
        separation = transform(self._to_separation[segments], templates - signals)
        return Local(separation.astype(np.float32), *self._sky_and_clock(segments, templates))

    def moved(self, segments: slice, start: Local, step: Array, side: Array) -> Local:
        """Take a whitened step in each segment's bank, within the hemisphere `side`."""
        move = np.empty_like(start.separation)
        np.multiply(step[:2], self._sky_steps[:, segments], out=move[1:3])
        move[3:] = step[2:]
        _stay_on_sky(transform(self._axes[segments], start.sky), side, move[:3])
        change = transform(self._moves[segments], move)
        sky, clock = change[:3], change[3:]
        move += start.separation
        sky += start.sky
        clock += start.clock
        return Local(move, sky, clock)

    def phase(self, segments: slice, signal_terms: Array, templates: Local) -> Array:
        """Return dphi in the phase basis, (terms, B, M). Its squared norm is its variance."""
        matrices, size = self._to_phase[segments], len(templates.separation)
        inputs = np.empty((matrices.shape[2], *signal_terms.shape[1:]), np.float32)
        inputs[:size] = templates.separation
        _cross_terms(templates.sky, templates.clock, inputs[size:])
        inputs[size:] -= signal_terms
        return transform(matrices, inputs)

    def mismatch(self, segments: slice, templates: Local) -> Array:
        """Return the templates' mismatch by each segment's metric, (B, M)."""
        return transform(self._squared_scales[segments], np.square(templates.separation))[0]

    def _sky_and_clock(self, segments: slice, points: Array) -> tuple[Array, Array]:
        points = (points - self._origin).astype(np.float32)
        return points[:3], transform(self._to_clock[segments], points)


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


def _stay_on_sky(start: Array, side: Array, move: Array) -> None:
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

    radius_squared = excess + ONE
    radius = np.sqrt(radius_squared)
    excess /= radius_squared + radius  # 1 - 1 / radius
    step /= radius
    disc *= excess
    step -= disc
