"""The step as plain CasADi expressions."""

from typing import Any

import casadi
import numpy as np

from lgp_ros.model._model import Model
from lgp_ros.model.backends.native import TRACING
from lgp_ros.model.backends.native._symbols import column
from lgp_ros.model.export._step import Step

# Plain expressions cannot test for convergence. This many are enough where a joint sticks or breaks loose.
_ITERATIONS = 7


def casadi_step(model: Model) -> Any:
    with TRACING, np.errstate(invalid="ignore"):
        step, h = Step(model), model.dt
        equations, (q, velocity, acted, acting) = step.equations, (part[:, None] for part in step.known)
        p = equations.momenta(q - h * velocity, q, acted, h)[1]
        state = equations.first_iterate(velocity)
        for _ in range(_ITERATIONS):
            state = equations.iterate(state, q, p, acting, h)
        x_next = casadi.cse(column(step.next_state(state.velocity[:, 0])))
        return casadi.Function("step", [column(step.x), column(step.u)], [x_next], ["x", "u"], ["x_next"])
