"""A model's numbers in the order that generated code reads them."""

import numpy as np

from lgp_ros._types import Floats
from lgp_ros.model.equations import Equations

BLOCK = 8  # rows of the table that are multiplied together, enough to hide the latency of an addition


def constants(equations: Equations) -> np.ndarray:
    """All but the table, end to end."""
    return np.concatenate([np.ravel(part) for name, part in equations.folded.items() if name != "table"])


def packed_table(table: Floats) -> tuple[Floats, np.ndarray]:
    """The rows that are not zero, in blocks `(blocks, kernels, BLOCK)`, and their numbers.

    The last block is filled up with a row of zeros, whose number is one past the last.
    """
    rows = np.flatnonzero(table.any(axis=1))
    rows = np.append(rows, np.full(-len(rows) % BLOCK, len(table))).astype(np.intc)
    blocks = np.vstack([table, np.zeros(table.shape[1])])[rows].reshape(-1, BLOCK, table.shape[1])
    return np.ascontiguousarray(blocks.swapaxes(1, 2), dtype=float), rows
