"""Where the model can stand still, and whether it stays there by itself."""

import numpy as np

from lgp_ros._types import Floats
from lgp_ros.planning.control._linear_loop import growth, typical_step
from lgp_ros.planning.control._robot import Robot

_STILL = 0.05  # share of the training data's typical acceleration that counts as none
_UNSTABLE = 0.2  # rate of growth, over the pace of the training data
_NUDGE = 1e-3


def holding_inputs(robot: Robot, positions: Floats, guess: Floats) -> tuple[Floats, np.ndarray]:
    """For rows of positions, the inputs within the bounds that hold them best, and whether they do."""
    dynamics, n_u = robot.dynamics, robot.dynamics.n_u
    inputs, nudges = (
        np.tile(guess, (len(positions), 1)),
        _NUDGE * robot.input_scale * np.eye(n_u + 1, n_u, -1),
    )

    def accelerations(tried: Floats) -> Floats:
        velocities = dynamics.step(dynamics.resting(positions[:, None], tried), tried)[
            ..., dynamics.velocities
        ]
        return np.nan_to_num(velocities / (robot.dt * robot.scale * robot.pace**2), nan=1e3)

    for _ in range(3):
        found = accelerations(inputs[:, None] + nudges)
        slopes = (found[:, 1:] - found[:, :1]) / _NUDGE
        change = (found[:, :1] @ np.linalg.pinv(slopes, 1e-3))[:, 0] * robot.input_scale
        inputs = np.clip(inputs - change, robot.bounds.low, robot.bounds.high)
    return inputs, np.abs(accelerations(inputs[:, None])).max(axis=(1, 2)) < _STILL


def is_unstable(robot: Robot, positions: Floats, inputs: Floats) -> bool:
    own = slice(robot.dynamics.n_x)
    return growth(typical_step(robot, positions, inputs)[own, own], robot.dt) > _UNSTABLE * robot.pace


def settled_state(robot: Robot, inputs: Floats) -> Floats:
    """Where the robot comes to rest under these inputs, from the middle of its training data."""
    dynamics = robot.dynamics
    state = dynamics.resting(robot.model.frame.position_centre, inputs)
    for _ in range(round(20 / (robot.pace * robot.dt))):
        if not np.isfinite(following := dynamics.step(state, inputs)).all():
            break
        state = following
        state[dynamics.velocities] /= 1 + robot.pace * robot.dt
    return dynamics.resting(state[dynamics.positions], inputs)
