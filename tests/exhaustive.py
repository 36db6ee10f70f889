"""The loudest template of Weave's bank by brute force: no rating, no scans and no sample."""

import numpy as np

from mmcore.arrays import dot, slices
from mmcore.kernel.fstat import BLOCK_TRIALS, Kernel
from mmcore.observation.antenna import pattern_coefficients
from mmcore.simulation.draws import Stream
from mmcore.simulation.search import ONLY

PARTS = 6


def exhaustive_losses(search, semi_max, coh_max, ball, trials, seed=1):
    """The least loss among the `ball` nearest templates, and a quarter as many in the mirror image.

    A template is dropped only once it has lost more, in some segments, than the best has in all.
    """
    tiling, kernel = search.tiling(semi_max, coh_max), Kernel(search.geometry)
    vectors, mirrored = tiling.semi.neighbours(ball), np.zeros(ball, int)
    if not search.sky:
        vectors = np.hstack([vectors, vectors[:, : ball // 4]])
        mirrored = np.r_[mirrored, np.ones(ball // 4, int)]
    block = Stream(search, semi_max, coh_max, seed).blocks(range(1))
    parts = [
        slice(batch.start + first, batch.stop, PARTS)
        for first in range(PARTS)
        for batch in search.geometry.batches(96 * PARTS)
        if batch.start + first < batch.stop
    ]
    best = np.ones(trials)
    for trial in range(trials):
        draws = block.some(np.array([trial]))
        signal, envelope = draws.vectors(), draws.envelope()
        images = np.dstack([signal, tiling.semi.mirrored(ONLY, signal)])
        scale = search.weights / search.geometry.strength(envelope).item()
        seen = [kernel.observe(part, envelope.repeat(BLOCK_TRIALS, -1)) for part in parts]
        for some in slices(len(mirrored), BLOCK_TRIALS):
            match = tiling.semi_match(
                images[..., mirrored[some]], draws.semi_shift, vectors[:, None, some]
            )
            disc = tiling.semi.aligned_sky(ONLY, signal)[1:] + match.offsets[:2]
            templates = match.templates[..., tiling.semi.holds(disc, semi_max)[0]]
            loss = np.zeros(templates.shape[-1])
            for signals in seen:
                if len(loss):
                    each = _mismatch(search, tiling, kernel, draws, signals, templates)
                    loss += dot(scale[signals.segments, None] * signals.power[:, :1], each)
                    templates, loss = templates[..., loss < best[trial]], loss[loss < best[trial]]
            best[trial] = loss.min(initial=best[trial])
    return best


def _mismatch(search, tiling, kernel, draws, signals, templates):
    segments, count = signals.segments, templates.shape[-1]
    pairs = search.frames.pairs(np.broadcast_to(draws.vectors(), templates.shape), templates)
    phase, sky = search.frames.phase(segments, pairs), templates[:3]
    if tiling.coh_max:
        step, side = tiling.coherent_step(segments, templates, draws.coh_shift[0])
        phase, sky, _ = search.frames.coherent(segments, pairs, step, side)
    signals = signals._replace(
        envelope=signals.envelope[..., :count], power=signals.power[:, :count]
    )
    return kernel.mismatch(signals, phase, pattern_coefficients(sky))
