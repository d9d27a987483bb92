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
_PAST_AT_ONCE = 500  # steps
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

    With a `past`, each window starts in the hidden state that this leaves.
    """

    def __init__(
        self,
        dynamics: SparseDynamics,
        delay: float,
        paths: Paths,
        windows: Sequence[Windows],
        past: Past | None,
    ) -> None:
        delay = delay + dynamics.lateness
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
        given = dynamics.given(np.equal.outer(range(layout.size + 1), free).astype(float))
        firsts = self._first_rows(given, free)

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
            settled[past.fresh] = dynamics.settled(np, q[past.fresh], inputs[past.fresh])
            forces = lacking_forces(dynamics, states[None], past.positions[None], inputs[None], h)
            states = follow(settled, past.fresh, dynamics.memory.signals(q, inputs, forces[0]), h)
        return states, None if forces is None else forces[:, 1:]

    def _first_rows(self, given: Floats, free: np.ndarray) -> list[Floats]:
        """The Jacobian of what acts in each window's first step, by the last of the free unknowns."""
        past, dynamics, layout = self._past, self._dynamics, self._dynamics.layout
        firsts = [one.steps[:, 0] for one in self._windows]
        # Through the unexplained force, the hidden state depends on every weight.
        through_force = any(part.holds_load and dynamics.has(part.name) for part in dynamics.memory.parts)
        given = given if through_force else given[:, np.searchsorted(free, layout.first_constant) :]
        if not past:
            slopes = (self._paths.felt(steps, self._delay)[1] for steps in firsts)
            inputs = (part[..., None] * given[len(given) - layout.n_u :] for part in slopes)
            return [np.pad(part, ((0, 0), (0, dynamics.memory.size), (0, 0))) for part in inputs]
        (states, forces), (felt, by_delay) = self._remembered, self._paths.felt(past.steps, self._delay)
        acting, h = dynamics.memory.acting(np, states, felt)[None], self._paths.dt
        picked, count = np.isin(past.steps[1:], np.concatenate(firsts)), len(felt) - 1
        found, state = [], np.zeros((1, 3 * layout.n_q + acting.shape[-1], 0))
        for begin in range(0, count, stride := _PAST_AT_ONCE if through_force else count):
            end = min(begin + stride, count)
            path, own = past.positions[None, begin : end + 2], acting[:, begin : end + 1]
            lacking, kicks = self._lacking(path, own, free) if through_force else (None, None)
            known = None if forces is None else forces[:, begin:end]
            tangent = dynamics.tangent(
                None, path, own, h, by_delay[None, begin + 1 : end + 1], known, lacking
            )
            tangent.entries.values[0, past.fresh[begin + 1 : end + 1], layout.n_u :] = 0
            rows = dynamics.respond(
                tangent, kicks, state, given, np.append(picked[begin : end - 1], True), slice(None)
            )
            found.append(rows[0, : picked[begin:end].sum(), tangent.acting])
            state = rows[:, -1]
        return [np.concatenate(found)[np.searchsorted(past.steps[1:][picked], steps)] for steps in firsts]

    def _lacking(self, path: Floats, acting: Floats, free: np.ndarray) -> tuple[Floats, Floats]:
        """The Jacobians of the unexplained force along a measured path: by what acts, and by the unknowns."""
        dynamics, h = self._dynamics, self._paths.dt
        # It is taken before any state follows it.
        counts = np.append(np.ones(dynamics.layout.n_u), ~dynamics.memory.observed)
        steps, by_weights = dynamics.slopes(
            path, acting * counts, h, free[free < dynamics.layout.size], len(free)
        )
        return np.linalg.solve(steps.residual, steps.inputs) * np.tile(counts / -h, 2), by_weights / -h
