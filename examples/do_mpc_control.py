"""do-mpc on an exported model. It takes the simulated double pendulum to a goal.

pip install do-mpc
lgp export pendulum.lgp --casadi step.casadi
python examples/do_mpc_control.py pendulum.lgp step.casadi
"""

import sys

import casadi
import do_mpc
import numpy as np

import lgp_ros
from lgp_ros.simulation import Pendulum

GOAL, LIMIT = np.array([0.25, -0.3]), np.array([15.0, 3.5])  # rad, N m
STEPS, SECONDS = 12, 2.5


def make_controller(step, dt):
    model = do_mpc.model.Model("discrete", "MX")
    x = model.set_variable("_x", "x", step.size1_in("x"))
    u = model.set_variable("_u", "u", step.size1_in("u"))
    model.set_rhs("x", step(x, u))
    model.setup()

    mpc = do_mpc.controller.MPC(model)
    mpc.settings.n_horizon, mpc.settings.t_step = STEPS, dt
    # The model's second derivatives would cost more than all the rest.
    mpc.settings.nlpsol_opts |= {"ipopt.hessian_approximation": "limited-memory", "ipopt.tol": 1e-4}
    mpc.settings.supress_ipopt_output()
    # x holds the positions, the velocities, the last inputs, and any hidden state.
    x, n_q = model.x["x"], len(GOAL)
    cost = casadi.sumsqr(x[:n_q] - GOAL) + 0.01 * casadi.sumsqr(x[n_q : 2 * n_q])
    mpc.set_objective(lterm=cost, mterm=cost)
    mpc.set_rterm(u=1e-4)
    mpc.bounds["lower", "_u", "u"], mpc.bounds["upper", "_u", "u"] = -LIMIT, LIMIT
    mpc.setup()
    mpc.set_initial_guess()
    return mpc


def main(model_file, casadi_file):
    model, plant = lgp_ros.load(model_file), Pendulum(links=2)
    mpc, state = make_controller(casadi.Function.load(casadi_file), model.dt), plant.rest()
    positions, commands = [plant.positions(state)] * 2, [np.zeros(len(LIMIT))]
    print("time q1 q2 u1 u2")
    for time in np.arange(0, SECONDS, model.dt):
        times = model.dt * np.arange(len(positions))
        x = model.observe(lgp_ros.Segment(times, np.array(positions), times[:-1], np.array(commands)))
        commands.append(mpc.make_step(x).ravel())
        if not mpc.solver_stats["success"]:
            sys.exit(f"The solver failed at {time:.2f} s: {mpc.solver_stats['return_status']}")
        print(*(f"{value:.4f}" for value in (time, *positions[-1], *commands[-1])))
        state = plant.step(state, commands[-1], model.dt)
        positions.append(plant.positions(state))


if __name__ == "__main__":
    main(*sys.argv[1:]) if len(sys.argv) == 3 else sys.exit(__doc__)
