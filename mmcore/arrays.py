"""The array layout that the numerical modules share.

Vectors are stored component first, as (component, segment, trial), so that each component is one
contiguous block and ``x, y, z = n`` unpacks it. A vector that is the same in every segment has a
segment axis of length one. Matrices are stored as (segment, row, column).
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def transform(matrices: Array, vectors: Array) -> Array:
    """Apply each segment's matrix: (B, i, j), (..., j, B|1, M) -> (..., i, B, M)."""
    segments, rows, _ = matrices.shape
    result = np.empty((*vectors.shape[:-3], rows, segments, vectors.shape[-1]), matrices.dtype)
    np.matmul(matrices, vectors.swapaxes(-3, -2), out=result.swapaxes(-3, -2))
    return result


def transform_all(matrix: Array, vectors: Array) -> Array:
    """Apply one matrix to every vector: (i, j), (j, ...) -> (i, ...)."""
    return (matrix @ vectors.reshape(len(vectors), -1)).reshape(len(matrix), *vectors.shape[1:])


def dot(first: Array, second: Array) -> Array:
    """Sum the products of components: (j, ...), (j, ...) -> (...)."""
    return np.einsum("j...,j...->...", first, second)


def triangular_root(rows: Array) -> Array:
    """Return the upper triangular R with R.T @ R = rows.T @ rows, without forming that product."""
    return np.asarray(np.linalg.qr(rows, mode="r"))


def slices(length: int, step: int) -> list[slice]:
    """Cut range(length) into consecutive slices of at most `step` items."""
    return [slice(start, min(start + step, length)) for start in range(0, length, step)]
