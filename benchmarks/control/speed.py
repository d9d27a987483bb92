"""One iteration at six joints and 20 steps, beside Crocoddyl's box-FDDP, and a command between plans.

Crocoddyl has the true mechanism's rigid bodies, and needs `pip install crocoddyl`. Run this alone.
"""

import time

import mujoco
import numpy as np

from benchmarks.control._models import parser
from lgp_ros.planning import Controller, Reference
from lgp_ros.planning.control._ilqr import Ilqr
from testbed import models

STEPS = 20


class TimedIlqr(Ilqr):
    def __init__(self):
        self.times = []

    def improve(self, problem, states, inputs):
        began = time.thread_time()
        plan = super().improve(problem, states, inputs)
        self.times.append(time.thread_time() - began)
        return plan


def ours(model, arm, start, goal, most):
    """The median seconds of an iteration and of a command without one, while the arm goes to its goal."""
    solver, data, tick = TimedIlqr(), mujoco.MjData(arm), 2 * arm.opt.timestep
    limits = {"input_min": -most, "input_max": most, "safe_command": 0, "control_rate": 1 / tick}
    controller = Controller(model, solver=solver, plan_horizon=STEPS * model.dt, **limits)
    controller.follow(Reference.fixed(goal))
    data.qpos, commands = start, []
    while data.time < 3:
        plans, began = len(solver.times), time.perf_counter()
        command = controller.command(data.time, data.qpos)
        commands += [time.perf_counter() - began] * (plans == len(solver.times))
        data.ctrl = command
        mujoco.mj_step(arm, data, 2)
    print(f"The arm ends {np.abs(data.qpos - goal).max():.2g} from its goal. {controller.fault}")
    return np.median(solver.times), np.median(commands)


def in_pinocchio(arm):
    import pinocchio

    body, parent = pinocchio.Model(), 0
    for index in range(arm.njnt):
        link, turn = arm.body(index + 1), np.zeros(9)
        slides = arm.jnt_type[index] == mujoco.mjtJoint.mjJNT_SLIDE
        kind = pinocchio.JointModelPrismaticUnaligned if slides else pinocchio.JointModelRevoluteUnaligned
        parent = body.addJoint(
            parent, kind(*arm.jnt_axis[index]), pinocchio.SE3(np.eye(3), link.pos), f"q{index}"
        )
        mujoco.mju_quat2Mat(turn, link.iquat)
        moments = turn.reshape(3, 3) * link.inertia @ turn.reshape(3, 3).T
        body.appendBodyToJoint(
            parent, pinocchio.Inertia(link.mass[0], link.ipos, moments), pinocchio.SE3.Identity()
        )
    body.gravity.linear = arm.opt.gravity
    return body


def theirs(arm, dt, start, goal, most):
    import crocoddyl

    state = crocoddyl.StateMultibody(in_pinocchio(arm))
    costs = crocoddyl.CostModelSum(state)
    for name, residual, weight in (
        ("goal", crocoddyl.ResidualModelState(state, np.append(goal, 0 * goal)), 1.0),
        ("effort", crocoddyl.ResidualModelControl(state), 1e-4),
    ):
        costs.addCost(name, crocoddyl.CostModelResidual(state, residual), weight)
    forward = crocoddyl.DifferentialActionModelFreeFwdDynamics(
        state, crocoddyl.ActuationModelFull(state), costs
    )
    step = crocoddyl.IntegratedActionModelEuler(forward, dt)
    step.u_lb, step.u_ub = -most, most
    first, times = np.append(start, 0 * start), []
    solver = crocoddyl.SolverBoxFDDP(crocoddyl.ShootingProblem(first, [step] * STEPS, step))
    solver.problem.nthreads = 1
    solver.solve([first] * (STEPS + 1), [0 * most] * STEPS, 100)
    solved = list(solver.xs), list(solver.us)
    for index in range(75):  # as in control: the last plan, from a state that is a little off
        solver.problem.x0 = first + 1e-3 * np.sin(index + np.arange(len(first)))
        began = time.thread_time()
        solver.solve(*solved, 1)
        times.append(time.thread_time() - began)
    return np.median(times)


def main():
    (model, (recording,)), arm = models.trained("arm", parser(__doc__).parse_args().models), models.arm()
    (segment,) = recording.segments
    task = (
        segment.positions[0],
        segment.positions[len(segment.time) // 2],
        1.5 * np.abs(segment.inputs).max(axis=0),
    )
    iteration, command = ours(model, arm, *task)
    print(f"an iteration: {1e3 * iteration:.2f} ms; a command between plans: {1e3 * command:.3f} ms")
    try:
        peer = theirs(arm, model.dt, *task)
    except ImportError as error:
        raise SystemExit(f"No peer: {error}") from None
    print(f"Crocoddyl's iteration: {1e3 * peer:.2f} ms; ours takes {iteration / peer:.1f} times as long")


if __name__ == "__main__":
    main()
