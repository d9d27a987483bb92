"""The linear operators that both methods condition on and predict."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from lgp_ros._types import Floats
from lgp_ros.model._dynamics import Quantity
from lgp_ros.model.design._variables import lead
from lgp_ros.model.exact._functionals import Functionals, Part, Probes, stack


@dataclass(frozen=True, eq=False)
class Operators:
    """Builds functionals. Kernels see velocities divided by `speed`; the methods here take them undivided.

    A step from a to b is the point ((a + b) / 2, (b - a) / h). For the continuous method that is the
    midpoint rule. For the discrete method it is a change of variables, in which the learned functions
    are the discrete Lagrangian over h and the discrete force over h / 2.
    """

    speed: Floats  # (n_q,)
    n_u: int

    def residuals(self, positions: Floats, inputs: Floats, h: float) -> Functionals:
        """The discrete forced Euler-Lagrange equations over h: n_q rows for each triplet `(N, 3, n_q)`."""
        count, _, n = positions.shape
        start, end, u = (
            x.reshape(2 * count, x.shape[-1]) for x in (positions[:, :-1], positions[:, 1:], inputs)
        )
        difference = sparse.kron(sparse.identity(count), np.hstack([np.eye(n), -np.eye(n)]) / h)
        return self.momenta(start, end, u, h, side=np.tile([1.0, -1.0], count)).combined(difference)

    def momenta(self, start: Floats, end: Floats, u: Floats, h: float, side: Floats) -> Functionals:
        """`dL/dv + side (dL/dq + F) h / 2`: each step's momentum at its start (`side` -1) or end (+1)."""
        q, v = (start + end) / 2, (end - start) / h
        force = self._forces(q, v, u, lead(side, h, self.speed))
        force = force.combined(sparse.diags(h / 2 * side.repeat(q.shape[1])))
        return Functionals(self.slopes(q, v, by_position=h / 2 * side[:, None]).lagrangian, force.force)

    def observable(self, quantity: Quantity, q: Floats, v: Floats, u: Floats | None = None) -> Functionals:
        """A quantity at N points: N rows, or n_q for each point."""
        count, n = q.shape
        if quantity == "momentum":
            return self.slopes(q, v, by_position=0.0)
        if quantity == "force":
            return self._forces(q, v, np.zeros((count, self.n_u)) if u is None else u, np.zeros(count))
        value, direction = np.zeros((n, count)), np.zeros((n, count, 2 * n))
        value[0] = 1.0
        if quantity == "energy":
            value[0], direction[0, :, n:] = -1.0, v / self.speed
        result = self._of_lagrangian(
            np.hstack([q, v / self.speed]), value, direction, sparse.eye(count, count * n)
        )
        if quantity == "energy":
            rest = self.observable("lagrangian", np.zeros((1, n)), np.zeros((1, n)))
            return stack([result, rest]).combined(np.hstack([np.eye(count), np.ones((count, 1))]))
        return result

    def slopes(self, q: Floats, v: Floats, by_position: Floats | float) -> Functionals:
        """`dL/dv + by_position * dL/dq`: n_q rows for each point."""
        count, n = q.shape
        axes = np.eye(n)[:, None, :] * np.ones((count, 1))
        direction = np.concatenate([by_position * axes, axes / self.speed], axis=-1)
        by_point = sparse.identity(count * n, format="csr")[np.arange(count * n).reshape(n, count).T.ravel()]
        return self._of_lagrangian(np.hstack([q, v / self.speed]), np.zeros((n, count)), direction, by_point)

    def _forces(self, q: Floats, v: Floats, u: Floats, leads: Floats) -> Functionals:
        count, n = q.shape
        points = np.column_stack([q, v / self.speed, u, leads])
        probes = Probes(points, np.ones((1, count)), np.zeros((1, count, 2 * n)))
        rows = sparse.identity(count * n, format="csc")
        force = Part(probes, tuple(rows[:, output::n].tocsr() for output in range(n)))
        return Functionals(self._unused(count * n, probes=n, outputs=1, n_u=0), force)

    def _of_lagrangian(self, points: Floats, value: Floats, direction: Floats, rows: Floats) -> Functionals:
        matrix = sparse.csr_matrix(rows)
        force = self._unused(matrix.shape[0], probes=1, outputs=len(self.speed), n_u=self.n_u + 1)
        return Functionals(Part(Probes(points, value, direction), (matrix,)), force)

    def _unused(self, rows: int, probes: int, outputs: int, n_u: int) -> Part:
        width = 2 * len(self.speed)
        nowhere = Probes(np.zeros((0, width + n_u)), np.zeros((probes, 0)), np.zeros((probes, 0, width)))
        return Part(nowhere, (sparse.csr_matrix((rows, 0)),) * outputs)
