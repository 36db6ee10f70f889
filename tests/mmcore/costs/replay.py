"""Weave's main loop by brute force: every semicoherent row, and the coherent row that it picks."""

import numpy as np

from mmcore.costs.counting.bounded_banks import disc_height, on_sphere


def semi_rows(bank, box):
    """Return the middle of every row of a bank, in Weave's order: (rows, n)."""
    basis, steps, half_box, offsets = (
        bank.basis[0],
        bank.steps[0],
        bank.half_box[0],
        bank.sky_offsets[0],
    )
    sky = len(steps) - len(box)
    points = ((np.round(np.r_[np.zeros(sky), box.mean(axis=1)] / steps) + 0.5) * steps)[None]
    for level, step in enumerate(steps):
        around = [
            (a * steps[0], b * steps[1]) for a in (-0.5, 0, 0.5) for b in (-0.5, 0, 0.5) if sky
        ]
        if level < sky:
            heights = np.max([disc_height(points[:, 0] + a) for a, _ in around], axis=0)
            high = heights if level else np.array([2.0])
            low = -high
        else:
            skies = [on_sphere(points[:, 0] + a, points[:, 1] + b) for a, b in around]
            shifts = np.array(skies or np.zeros((1, len(points), 3))) @ offsets[level - sky]
            low, high = box[level - sky, :, None] + [shifts.min(axis=0), shifts.max(axis=0)]
        first = np.ceil((low - half_box[level] - points[:, level]) / step)
        last = np.maximum(np.floor((high + half_box[level] - points[:, level]) / step), first)
        if level == len(steps) - 1:
            return points + np.outer((first + last) // 2, basis[:, level])
        counts = (last - first + 1).astype(int)
        index = np.arange(counts.sum()) + np.repeat(first + counts - counts.cumsum(), counts)
        points = np.repeat(points, counts, axis=0) + np.outer(index, basis[:, level])


def picked_rows(semi, bank, lattice, box, rows):
    """Return the lattice indices of the nearest rows in one coherent bank."""
    sky, points = rows.shape[1] - len(box), rows.copy()
    if sky:
        n = on_sphere(*rows.T[:2])
        turned = n @ semi.sky_axes[0] @ bank.sky_axes[0].T
        points[:, 0], points[:, 1] = np.copysign(1 + turned[:, 0], turned[:, 2]), turned[:, 1]
        points[:, 2:] += turned @ bank.sky_offsets[0].T - n @ semi.sky_offsets[0].T
    steps = bank.steps[0]
    points -= (np.round(np.r_[np.zeros(sky), box.mean(axis=1)] / steps) + 0.5) * steps
    nearest = lattice.nearest(points @ bank.whitening[0].T)
    return np.linalg.solve(lattice.generator, nearest.T).T.round().astype(int)[:, :-1]
