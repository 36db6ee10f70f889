"""Test the paper's hypothesis: is the mean mismatch measured in noise the noise-free one?

Usage: python -m benchmarks.noise_hypothesis [FIGURE]    (docs/method/noise.png by default)

A trial's measured mismatch is 1 - (2F - 4N) / (2F_0 - 4N), of summed 2F at the template and at the
signal's own parameters, in the same noise.
"""

import sys
from collections.abc import Callable, Iterator
from functools import lru_cache, partial

import numpy as np
from matplotlib.figure import Figure

import mmcore
from benchmarks.support.tables import print_header, print_row
from mmcore.arrays import Array
from mmcore.detection.efficiency import threshold_of
from mmcore.detection.injections import NEAR, NOISY_SEGMENTS, Injector
from mmcore.detection.noise import Sums, noisy_sums
from mmcore.observation.antenna import pattern_coefficients
from mmcore.observation.geometry import Geometry
from mmcore.simulation.columns import Block, Scanner
from mmcore.simulation.draws import Stream
from mmcore.simulation.search import Search
from workflow.clusters.workers import tune_process

BLOCKS = 4
STRENGTHS = np.array([1, 1.4, 2, 3, 5, 10, 30, 100])  # rho^2, in what reaches the threshold
SHOWN = [0, 2, 5, 7]
TIMINGS = [(1, 120, 0.5, 100), (3, 240, 0.75, 1000), (7, 120, 0.5, 1000), (7, 360, 1, 100)]
MAXIMA = [(0.1, 0.1), (0.9, 0.5), (10.9, 0.1), (75.3, 0.1)]

_injector = lru_cache(1)(Injector)


def with_perfect_match(block: Block, columns: Callable, segments: slice) -> Iterator[tuple]:
    """Yield some columns, and then the signal's own."""
    for phase, patterns in columns(segments):
        yield phase, patterns
    yield np.zeros_like(phase), pattern_coefficients(block.signal[:3])


def mismatches(search: Search, maxima: tuple[float, float], index: int) -> Array:
    """Return one block's mismatch without noise, and then in noise at each strength: (., M)."""
    draws = Stream(search, *maxima, seed=1).blocks(range(index, index + 1))
    if search.bank == "weave":
        injector = _injector(search, *maxima, seed=1)
        block = Block(injector.finder.scanner, draws)
        rivals = block.match(injector.rivals(injector.finder.scan(block))).templates
        columns, runs = partial(block.columns, rivals), injector.runs
    else:
        block = Block(Scanner(search, search.tiling(*maxima)), draws)
        nearest = block.scanner.tiling.semi_match(block.signal, draws.semi_shift).templates
        columns, runs = partial(block.columns, nearest), block.scanner.runs(NOISY_SEGMENTS)
    random = np.random.default_rng(index)
    sums = noisy_sums(block, runs, partial(with_perfect_match, block, columns), random)
    middle, segments = len(block.scanner.shifts) // 2, len(search.weights)
    shifts = slice(None) if search.bank == "weave" else [middle]
    perfect = Sums(*(each[-1, middle] for each in sums))
    bank = Sums(*(each[:-1, shifts].reshape(-1, each.shape[-1]) for each in sums))

    near = bank.signal >= NEAR * bank.signal.max(axis=0)
    ratios = [bank.signal.max(axis=0) / perfect.signal]
    for rho_squared in STRENGTHS * segments * (threshold_of(1e-12, segments) - 4):
        amplitude = np.sqrt(rho_squared / perfect.signal)
        loudest = np.where(near, bank.two_f(amplitude), 0).max(axis=1) - 4 * segments
        ratios.append(np.mean(loudest / (perfect.two_f(amplitude) - 4 * segments), axis=0))
    return 1 - np.array(ratios)


def main(path: str = "docs/method/noise.png") -> None:
    tune_process()
    figure = Figure(figsize=(8, 3.6), layout="constrained")
    panels = figure.subplots(1, 2, sharey=True)
    titles = [f"{STRENGTHS[each]:g}" for each in SHOWN]
    print_header(["Template", "Maxima", "Without noise", *titles, "Largest error"])
    for axes, bank, name in zip(panels, ("paper", "weave"), ("Nearest", "Loudest"), strict=True):
        for colour, maxima in zip(
            ("#0072B2", "#009E73", "#E69F00", "#D55E00"), MAXIMA, strict=True
        ):
            frees, changes, errors = [], [], []
            for *timing, frequency_hz in TIMINGS:
                search = Search(Geometry(mmcore.paper_setup(*timing)), frequency_hz, bank=bank)
                free, *noisy = np.hstack([mismatches(search, maxima, k) for k in range(BLOCKS)])
                frees.append(free.mean())
                changes.append(np.mean(noisy - free, axis=1))
                errors.append(np.std(noisy - free, axis=1).max() / np.sqrt(len(free)))
            lines = axes.semilogx(STRENGTHS, np.transpose(changes), color=colour, linewidth=1)
            lines[0].set_label("maxima {:g}, {:g}".format(*maxima))
            cells = [f"{np.mean(changes, axis=0)[each]:+.3f}" for each in SHOWN]
            cells = [name, "{:g}, {:g}".format(*maxima), f"{np.mean(frees):.3f}", *cells]
            print_row([*cells, f"{np.linalg.norm(errors) / len(errors):.3f}"])
        axes.axhline(0, color="black", linewidth=0.6)
        axes.set(title=f"{name} template", xlabel=r"$\rho^2$ at perfect match, in thresholds")
    panels[0].set_ylabel("mean mismatch in noise, less without")
    panels[0].legend(loc="lower right")
    figure.savefig(path, dpi=110)


if __name__ == "__main__":
    main(*sys.argv[1:])
