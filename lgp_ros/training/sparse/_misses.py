"""A model's rollouts on windows, how far they miss, and the Jacobian of that by the unknowns."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lgp_ros._types import Floats
from lgp_ros.model._past import lacking_forces
from lgp_ros.model.backends._threads import mapped
from lgp_ros.model.sparse import SparseDynamics
from lgp_ros.training._trials import DIVERGED
from lgp_ros.training.sparse._windows import Past, Paths, Windows

_NUMBERS_AT_ONCE = 250_000  # of the Jacobian, so that it stays in the cache
_STEEPEST = 1e9


class _Rows(NamedTuple):
    """Of the Jacobian, for some windows of one length."""

    length: int
    windows: np.ndarray
    scales: Floats
    jacobian: Floats


class Linearized(NamedTuple):
    hessian: Floats  # the Gauss-Newton matrix
    parts: list[_Rows]

    def gradient(self, at: "Misses") -> Floats:
        """With this Jacobian, and the misses of any point nearby. That costs no more than the rollouts."""
        gradient = np.zeros(len(self.hessian))
        for length, windows, scales, jacobian in self.parts:
            usable = (at.errors[length][windows] < DIVERGED)[:, None, None]
            gradient += np.where(usable, at.misses[length][windows] * scales, 0).ravel() @ jacobian
        return gradient


class Misses:
    """The unknowns are the weights and then the delay, and `free` numbers those that the Jacobian is by.

    With a `past`, each window starts in the hidden state that this leaves. The unexplained force counts as
    given, so states that follow it must be fitted with all else fixed.
    """

    def __init__(
        self,
        dynamics: SparseDynamics,
        delay: float,
        paths: Paths,
        windows: Sequence[Windows],
        past: Past | None,
    ) -> None:
        self._dynamics, self._delay, self._paths, self._past = dynamics, delay, paths, past
        self._windows, self._rollouts, self.misses, self.errors = windows, [], [], []
        for one in windows:
            inputs = paths.felt(one.steps, delay)[0]
            hidden = dynamics.memory.settled(np, one.paths[:, 0], inputs[:, 0])
            if past:
                hidden = self._remembered[0][np.searchsorted(past.steps, one.steps[:, 0])]
            predicted = dynamics.simulate(one.paths[:, :2], hidden, inputs, paths.dt)
            misses = (predicted - one.paths)[:, 2:][:, one.checks]
            self._rollouts.append((predicted, hidden, inputs))
            self.misses.append(misses)
            self.errors.append(np.fmin(np.sqrt(np.mean(misses**2, axis=(1, 2))), DIVERGED))

    def linearized(self, free: np.ndarray, weights: Sequence[Floats]) -> "Linearized":
        """Half the mean squared misses of each window, times its weight, to second order."""
        dynamics, h, size = self._dynamics, self._paths.dt, len(free)
        layout, free_weights = dynamics.layout, free[free < dynamics.layout.size]
        # The rows that `Tangent` is given: where each constant stands among the free, and each input's delay.
        unknown = np.r_[layout.first_constant : layout.size, [layout.size] * layout.n_u]
        given = np.equal.outer(unknown, free).astype(float)
        firsts = self._first_rows(given[:, np.searchsorted(free, layout.first_constant) :])

        def share(job: tuple[int, np.ndarray]) -> _Rows:
            index, rows = job
            one, (paths, hidden, inputs) = (
                self._windows[index],
                (part[rows] for part in self._rollouts[index]),
            )
            acting = dynamics.memory.acting(np, dynamics.along(hidden, paths, inputs, h), inputs)
            steps, kicks = dynamics.slopes(paths, acting, h, free_weights, size)
            tangent = dynamics.tangent(
                steps, paths, acting, h, self._paths.felt(one.steps[rows, 1:], self._delay)[1]
            )
            start = np.pad(firsts[index][rows], ((0, 0), (layout.n_q, 2 * layout.n_q), (0, 0)))
            jacobian = dynamics.respond(tangent, kicks, start, given, one.checks, tangent.q_next)
            scales = np.sqrt(weights[index][rows] / self.misses[index][0].size)[:, None, None]
            with np.errstate(over="ignore", invalid="ignore"):
                jacobian *= scales[..., None]
                # A window on the edge of chaos would swamp the others, and its slope holds only nearby.
                jacobian[~(np.einsum("wtqp,wtqp->w", jacobian, jacobian) < _STEEPEST**2)] = 0
            return _Rows(index, rows, scales, jacobian.reshape(-1, size))

        parts = mapped(share, list(self._jobs(size)))
        halves = mapped(
            lambda half: sum(part.jacobian.T @ part.jacobian for part in half), [parts[::2], parts[1::2]]
        )
        return Linearized(sum(halves, np.zeros((size, size))), parts)

    def _jobs(self, size: int) -> Iterator[tuple[int, np.ndarray]]:
        for index, one in enumerate(self._windows):
            # With fewer rows than unknowns, adding up the matrices would take longer than making them.
            group = max(max(_NUMBERS_AT_ONCE // size, size) // one.paths[0, 2:].size, 4)
            rows = np.flatnonzero(self.errors[index] < DIVERGED)
            yield from ((index, part) for part in np.array_split(rows, len(rows) // group or 1) if part.size)

    @cached_property
    def _remembered(self) -> tuple[Floats, Floats | None]:
        """The hidden state in each step of the past, and the unexplained force if any of it follows that."""
        past, dynamics, h, forces = self._past, self._dynamics, self._paths.dt, None
        assert past
        q, inputs = past.positions[:-1], self._paths.felt(past.steps, self._delay)[0]
        settled, follow = dynamics.memory.settled(np, q, inputs), dynamics.backend.rollouts.follow
        states = follow(settled, past.fresh, dynamics.memory.signals(q, inputs), h)
        if dynamics.follows("forces"):
            forces = lacking_forces(dynamics, states[None], past.positions[None], inputs[None], h)
            states = follow(settled, past.fresh, dynamics.memory.signals(q, inputs, forces[0]), h)
        return states, None if forces is None else forces[:, 1:]

    def _first_rows(self, given: Floats) -> list[Floats]:
        """The Jacobian of what acts in each window's first step, by the free constants and the delay."""
        past, dynamics, n_u = self._past, self._dynamics, self._dynamics.layout.n_u
        firsts = [one.steps[:, 0] for one in self._windows]
        if not past:
            slopes = (self._paths.felt(steps, self._delay)[1] for steps in firsts)
            inputs = (part[..., None] * given[len(given) - n_u :] for part in slopes)
            return [np.pad(part, ((0, 0), (0, dynamics.memory.size), (0, 0))) for part in inputs]
        (states, forces), (felt, by_delay) = self._remembered, self._paths.felt(past.steps, self._delay)
        acting = dynamics.memory.acting(np, states, felt)[None]
        tangent = dynamics.tangent(
            None, past.positions[None], acting, self._paths.dt, by_delay[None, 1:], forces
        )
        tangent.entries.values[0, past.fresh[1:], n_u:] = 0
        picked = np.isin(past.steps[1:], np.concatenate(firsts))
        rows = dynamics.respond(tangent, None, np.zeros((1, tangent.size, 0)), given, picked, tangent.acting)[
            0
        ]
        return [rows[np.searchsorted(past.steps[1:][picked], steps)] for steps in firsts]
