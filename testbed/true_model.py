"""The simulated pendulum's own equations, behind the part of the model interface that `Mppi` uses.

Run as a program, this is `lgp_mppi` on the true pendulum. The learned model gives it only the window of
the state estimate, so that both planners see the same.
"""

from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np

from lgp_ros.simulation import Pendulum


class TrueModel:
    """One or two links with relative angles. In JAX, because `Pendulum.step` is too slow for real time."""

    def __init__(self, plant, dt, periodic=()):
        self.dt, self.periodic = dt, periodic
        self.position_names, self.input_names = plant.position_names, plant.input_names
        self._plant, self._path = plant, jax.jit(self._simulate)

    def rollout(self, q_previous, q_now, inputs, *, past_inputs):
        path = self._path(q_previous[:, None], q_now[:, None], past_inputs[-1:].T, inputs.transpose(1, 2, 0))
        return SimpleNamespace(positions=np.array(path, dtype=float).transpose(2, 0, 1))

    def _simulate(self, q_previous, q_now, last_input, inputs):
        def aim(_, v):
            """Towards the velocity with which the last step, run backwards, ends at `q_previous`."""
            return v + (self._step(jnp.stack([q_now, v]), last_input, -self.dt)[0] - q_previous) / self.dt

        def advance(x, u):
            x = self._step(x, u, self.dt)
            return x, x[0]

        start = jnp.stack([q_now, jax.lax.fori_loop(0, 4, aim, (q_now - q_previous) / self.dt)])
        return jax.lax.scan(advance, jnp.repeat(start, inputs.shape[-1], axis=-1), inputs)[1]

    def _step(self, x, u, h):
        k1 = self._rate(x, u)
        k2 = self._rate(x + h / 2 * k1, u)
        k3 = self._rate(x + h / 2 * k2, u)
        k4 = self._rate(x + h * k3, u)
        return x + h / 6 * (k1 + 2 * (k2 + k3) + k4)

    def _rate(self, x, u):
        (q, v), inertia, weight = x, self._plant._chain.inertia, self._plant._chain.weight
        torque = u - self._plant.damping * v
        if self._plant.links == 1:
            return jnp.stack([v, (torque - weight[0] * jnp.sin(q)) / inertia[0, 0]])
        coupling, centrifugal = inertia[0, 1] * jnp.cos(q[1]), inertia[0, 1] * jnp.sin(q[1])
        upper = torque[0] - torque[1] - weight[0] * jnp.sin(q[0]) + centrifugal * (v[0] + v[1]) ** 2
        lower = torque[1] - weight[1] * jnp.sin(q[0] + q[1]) - centrifugal * v[0] ** 2
        determinant = inertia[0, 0] * inertia[1, 1] - coupling**2
        first = (inertia[1, 1] * upper - coupling * lower) / determinant
        second = (inertia[0, 0] * lower - coupling * upper) / determinant
        return jnp.stack([v, jnp.stack([first, second - first])])


def main():
    from lgp_ros.nodes.planner._node import MppiNode

    class TrueMppi(MppiNode):
        def simulator(self, model, dt):
            return TrueModel(Pendulum(links=len(model.position_names)), dt, model.periodic)

    TrueMppi.main()


if __name__ == "__main__":
    main()
