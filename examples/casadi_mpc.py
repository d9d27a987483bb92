"""MPC with CasADi and IPOPT on an exported model. It takes the simulated double pendulum to a goal.

lgp export pendulum.lgp --casadi step.casadi
python examples/casadi_mpc.py pendulum.lgp step.casadi
"""

import sys

import casadi
import numpy as np

import lgp_ros
from lgp_ros.simulation import Pendulum

GOAL, LIMIT = np.array([0.25, -0.3]), np.array([15.0, 3.5])  # rad, N m
STEPS, SECONDS = 12, 2.5


def make_controller(step, last_input):
    """A function from the state, which has `last_input` in these rows, to the next command. CasADi alone."""
    n_q, opti = len(GOAL), casadi.Opti()
    x, u = opti.variable(step.size1_in("x"), STEPS + 1), opti.variable(step.size1_in("u"), STEPS)
    start = opti.parameter(x.size1())
    # x holds the positions, the velocities, the last inputs, and any hidden state.
    error, velocity, change = x[:n_q, :] - GOAL, x[n_q : 2 * n_q, :], u - x[last_input, :-1]
    opti.minimize(casadi.sumsqr(error) + 0.01 * casadi.sumsqr(velocity) + 1e-4 * casadi.sumsqr(change))
    opti.subject_to(x[:, 0] == start)
    opti.subject_to(x[:, 1:] == step.map(STEPS)(x[:, :-1], u))
    for k in range(STEPS):
        opti.subject_to(opti.bounded(-LIMIT, u[:, k], LIMIT))

    # Gauss-Newton: the model's second derivatives would cost more than all the rest.
    scale, multipliers = casadi.MX.sym("scale"), casadi.MX.sym("multipliers", opti.ng)
    curvature = scale * casadi.triu(casadi.hessian(opti.f, opti.x)[0])
    hessian = casadi.Function("hessian", [opti.x, opti.p, scale, multipliers], [curvature])
    opti.solver(
        "ipopt", {"hess_lag": hessian, "print_time": False}, {"print_level": 0, "sb": "yes", "tol": 1e-4}
    )

    def control(state):
        opti.set_value(start, state)
        solution = opti.solve()
        opti.set_initial(opti.x, solution.value(opti.x))
        return np.atleast_1d(solution.value(u[:, 0]))

    return control


def main(model_file, casadi_file):
    model, plant = lgp_ros.load(model_file), Pendulum(links=2)
    last_input = [model.state_names.index(f"{name}[-1]") for name in model.input_names]
    control, state = make_controller(casadi.Function.load(casadi_file), last_input), plant.rest()
    positions, commands = [plant.positions(state)] * 2, [np.zeros(len(LIMIT))]
    print("time q1 q2 u1 u2")
    for time in np.arange(0, SECONDS, model.dt):
        times = model.dt * np.arange(len(positions))
        past = lgp_ros.Segment(times, np.array(positions), times[:-1], np.array(commands))
        commands.append(control(model.observe(past)))
        print(*(f"{value:.4f}" for value in (time, *positions[-1], *commands[-1])))
        state = plant.step(state, commands[-1], model.dt)
        positions.append(plant.positions(state))


if __name__ == "__main__":
    main(*sys.argv[1:]) if len(sys.argv) == 3 else sys.exit(__doc__)
