"""How a path responds to small changes: the chain rule through the implicit steps and the hidden states."""

import contextlib
import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from lgp_ros._types import Floats


class Sensitivity(NamedTuple):
    """Jacobians of each step's new position, all `(B, T, n_q, ...)`, by the implicit function theorem."""

    positions: Floats  # by the two positions before it, the older first: (..., 2 n_q)
    inputs: Floats  # by what acts in the step before and in this step
    residual: Floats  # by a term added to the residual: (..., n_q)


class Entries(NamedTuple):
    """A sparse matrix for each step: where its E entries stand, and their `values` `(..., E)`."""

    rows: np.ndarray
    columns: np.ndarray
    values: Floats


class Tangent(NamedTuple):
    """The whole step, linearised: a linear recurrence over `[residual, input, hidden, q_next, q]`.

    In each step these start from zero, and each entry in turn adds its value times its column to its row.
    The columns are the rows of the step before, those of this step, and then rows that are `given`: one for
    each of the memory's constants, and one for each input.
    """

    n_q: int
    size: int
    entries: Entries

    @classmethod
    def of(
        cls,
        n_q: int,
        by_inputs: Floats,
        hidden: Entries,
        sizes: Sequence[int],
        steps: Any,
        lacking: Any = None,
    ) -> "Tangent":
        """`by_inputs` `(B, T, n_u)` multiplies the inputs' given rows.

        `hidden` is the Jacobian of the hidden state by itself, the position, the input, the constants and the
        unexplained force, and `sizes` are the numbers of hidden states and of constants. Without `steps`, the
        path is a measured one and does not respond. Then the residual's rows can stand for the unexplained
        force: `lacking` is its Jacobian by what acts in the step before and in this one.
        """
        (batch, count, n_u), (n_hidden, n_constants) = by_inputs.shape, sizes
        size, places = 3 * n_q + n_u + n_hidden, _places(n_q, n_u, n_hidden, n_constants)
        columns, rows = places.of_hidden[hidden.columns], places.state[hidden.rows]
        values, observing = hidden.values.reshape(batch, count, len(columns)), (columns - size) // n_q == 0
        blocks = [(*places.inputs, by_inputs), (rows, columns, values)]
        if lacking is not None:  # what follows the unexplained force has to wait for it
            blocks[1] = rows[~observing], columns[~observing], values[..., ~observing]
            lacks, acts = np.nonzero(lacking.any(axis=(0, 1)))
            blocks.append((lacks, places.acting[acts], lacking[..., lacks, acts]))
            blocks.append((rows[observing], columns[observing], values[..., observing]))
        if steps:
            blocks.append((*places.step, np.concatenate(steps, axis=-1).reshape(batch, count, -1)))
            blocks.append((*places.shift, np.ones((batch, count, n_q))))
        return cls(n_q, size, Entries(*(np.concatenate(kind, axis=-1) for kind in zip(*blocks, strict=True))))

    @property
    def acting(self) -> slice:
        return slice(self.n_q, self.size - 2 * self.n_q)

    @property
    def q_next(self) -> slice:
        return slice(self.size - 2 * self.n_q, self.size - self.n_q)

    def disturbed(self) -> "Tangent":
        """Only the rows through which a change of the positions comes back to them."""
        (rows, columns, values), size = self.entries, self.size
        live = (columns < 2 * size) & values.any(axis=(0, 1))
        links, sources = np.eye(size, dtype=bool), columns % size
        links[rows[live], sources[live]] = True
        links = np.linalg.matrix_power(links, size)
        between = np.asarray(links[:, self.q_next].any(axis=1) & links[self.q_next].any(axis=0))
        between[: self.n_q] = between[self.acting.stop :] = True
        kept, places = live & between[rows] & between[sources], np.cumsum(np.tile(between, 2)) - 1
        entries = Entries(places[rows[kept]], places[columns[kept]], values[..., kept])
        return Tangent(self.n_q, int(between.sum()), entries)

    def dense(self, n_given: int = 0) -> tuple[Floats, Floats, Floats]:
        """Jacobians `(B, T, size, ...)` of a step's rows: by those before, the given, and the residual."""
        (rows, columns, values), size = self.entries, self.size
        matrix = np.zeros((*values.shape[:2], size, 2 * size + n_given))
        matrix[:, :, rows, columns] = values
        before, within, given = np.split(matrix, [size, 2 * size], axis=-1)
        # Within a step, no chain is longer than from an input through a state and the residual to a state.
        through = np.eye(size) + within @ (np.eye(size) + within + within @ within)
        return through @ before, through @ given, through[..., : self.n_q]


class _Places(NamedTuple):
    """Rows and columns in a `Tangent`."""

    state: np.ndarray
    acting: np.ndarray  # in the step before and in this one
    of_hidden: np.ndarray  # the column for each of the hidden state's Jacobian
    inputs: tuple[np.ndarray, np.ndarray]
    step: tuple[np.ndarray, np.ndarray]
    shift: tuple[np.ndarray, np.ndarray]


@functools.cache
def _places(n_q: int, n_u: int, n_hidden: int, n_constants: int) -> _Places:
    size = 3 * n_q + n_u + n_hidden
    residual, u, state, q_next, q = np.split(np.arange(size), np.cumsum([n_q, n_u, n_hidden, n_q]))
    acting = np.r_[u, state, size + u, size + state]
    of_step = np.r_[q, q_next, acting, size + residual]
    return _Places(
        state,
        acting,
        np.r_[state, q_next, size + u, 2 * size + np.arange(n_constants), size + residual],
        (u, 2 * size + n_constants + np.arange(n_u)),
        (np.repeat(q_next, len(of_step)), np.tile(of_step, n_q)),
        (q, q_next),
    )


def respond(tangent: Tangent, kicks: Any, start: Floats, given: Floats, picked: Any, rows: slice) -> Floats:
    """Run the recurrence for R patterns of change, and give `rows` at the `picked` steps: `(B, ., ., R)`.

    `kicks` `(B, T, n_q, R)` are added to the residuals, unless they are `None`, and `given` is `(., R)`.
    `start` `(B, size, .)` holds the last patterns of the step before the first; the others are zero there.
    """
    transition, by_given, by_residual = tangent.dense(len(given))
    state, found = np.pad(start, ((0, 0), (0, 0), (given.shape[1] - start.shape[2], 0))), []
    for step, wanted in enumerate(np.broadcast_to(picked, transition.shape[1])):
        state = transition[:, step] @ state + by_given[:, step] @ given
        state += 0 if kicks is None else by_residual[:, step] @ kicks[:, step]
        found += [state[:, rows]] * int(wanted)
    return np.stack(found, axis=1)


def intervals(paths: Floats, inputs: Floats) -> tuple[Floats, Floats, Floats]:
    """Start, end and input of every step of every path, as flat rows."""
    rows = inputs.shape[0] * inputs.shape[1]
    start, end, u = (part.reshape(rows, part.shape[-1]) for part in (paths[:, :-1], paths[:, 1:], inputs))
    return start, end, u


def solve_slopes(slopes: Floats) -> Sensitivity:
    """From the Jacobians `(B, T + 1, 2, n_q, ...)`, by each step's ends and what acts, of its two momenta.

    That at its start is negated, so that a residual is the sum of two.
    """
    n_q = slopes.shape[3]
    end, start = slopes[:, :-1, 1], slopes[:, 1:, 0]
    inverse = _invert(-start[..., n_q : 2 * n_q])
    by_positions = np.concatenate([end[..., :n_q], end[..., n_q : 2 * n_q] + start[..., :n_q]], axis=-1)
    by_inputs = np.concatenate([end[..., 2 * n_q :], start[..., 2 * n_q :]], axis=-1)
    return Sensitivity(inverse @ by_positions, inverse @ by_inputs, inverse)


def _invert(matrices: Floats) -> Floats:
    """Inverses, with NaN for those that have none, so that one failed path spares the rest of its batch."""
    with contextlib.suppress(np.linalg.LinAlgError):
        return np.asarray(np.linalg.inv(matrices), float)
    with np.errstate(all="ignore"):
        usable = (np.abs(np.linalg.det(matrices)) > 0)[..., None, None]
    return np.where(usable, np.linalg.inv(np.where(usable, matrices, np.eye(matrices.shape[-1]))), np.nan)
