"""Small matrices with the batch on the last axis.

Sums over coordinates are written out, which XLA turns into far quicker code than tiny matrix products.
"""

from typing import Any


def apply(matrix: Any, vector: Any) -> Any:
    """`(..., i, j, B)` times `(..., j, B)`."""
    terms = [matrix[..., j, :] * vector[..., j, None, :] for j in range(matrix.shape[-2])]
    return sum(terms[1:], terms[0]) if terms else 0.0


def transposed(matrix: Any) -> Any:
    return matrix.swapaxes(-2, -3)


def weighted_gram(rows: Any, weights: Any) -> Any:
    """`rows' diag(weights) rows`."""
    terms = [rows[j][:, None] * (rows[j] * weights[j]) for j in range(len(weights))]
    return sum(terms[1:], terms[0])
