"""The array layout that the numerical modules share.

Vectors are stored component first, as (component, segment, trial), so that each component is one
contiguous block and ``x, y, z = n`` unpacks it. A vector that is the same in every segment has a
segment axis of length one. Matrices are stored as (segment, row, column). Work that does
not depend on the segment may put several blocks of trials on the segment axis.
"""

import contextlib
import functools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def transform(matrices: Array, vectors: Array) -> Array:
    """Apply each segment's matrix: (B|1, i, j), (..., j, B|1, M) -> (..., i, B, M)."""
    *outer, _, segments, trials = vectors.shape
    count, rows, _ = matrices.shape
    result = np.empty((*outer, rows, max(count, segments), trials), matrices.dtype)
    if segments == 1 < count:  # one large product is quicker than many small ones
        stacked = matrices.swapaxes(0, 1).reshape(rows * count, -1)
        np.matmul(stacked, vectors[..., 0, :], out=result.reshape(*outer, -1, trials))
    else:
        np.matmul(matrices, vectors.swapaxes(-3, -2), out=result.swapaxes(-3, -2))
    return result


def dot(first: Array, second: Array) -> Array:
    """Sum the products of components: (j, ...), (j, ...) -> (...)."""
    return np.einsum("j...,j...->...", first, second)


def triangular_root(rows: Array) -> Array:
    """Return the upper triangular R with R.T @ R = rows.T @ rows, without forming that product."""
    return np.asarray(np.linalg.qr(rows, mode="r"))


def slices(length: int, step: int) -> list[slice]:
    """Cut range(length) into consecutive slices of at most `step` items."""
    return [slice(start, min(start + step, length)) for start in range(0, length, step)]


@functools.lru_cache(1024)
def even_slices(length: int, most: int) -> tuple[slice, ...]:
    """Cut range(length) into as few slices as hold `most` items each, and of about equal size."""
    return tuple(slices(length, math.ceil(length / math.ceil(length / most))))


@contextlib.contextmanager
def unbuffered() -> Iterator[None]:
    """Stop NumPy from copying broadcast operands into buffers, which slows rows as long as ours."""
    with np.errstate():  # it restores the buffer size too
        np.setbufsize(256)
        yield
