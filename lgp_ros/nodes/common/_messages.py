"""`JointTrajectory` messages: reading and writing plans, and reading rollouts."""

from collections.abc import Sequence

import numpy as np
from builtin_interfaces.msg import Duration, Time
from numpy.typing import ArrayLike
from std_msgs.msg import Header
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from lgp_ros._errors import LgpError
from lgp_ros._types import Floats
from lgp_ros.recordings.messages import seconds


def read_plan(plan: JointTrajectory, input_names: Sequence[str], max_horizon: float) -> tuple[Floats, Floats]:
    """The points' times from the start, and their inputs in the order of `input_names`."""
    names = list(plan.joint_names)
    if sorted(names) != sorted(input_names):
        raise LgpError(f"Its joint_names are {names}, but must be the model's inputs {list(input_names)}.")
    if not plan.points:
        raise LgpError("It has no points. The last point's time_from_start ends the horizon.")
    times = np.array([seconds(point.time_from_start) for point in plan.points])
    if times[0] < 0 or (np.diff(times) < 0).any():
        raise LgpError("Its times go backwards. time_from_start must begin at 0 or later, and increase.")
    if times[-1] > max_horizon:
        raise LgpError(f"Its horizon of {times[-1]:g} s is beyond max_plan_horizon, {max_horizon:g} s.")
    if times[-1] == 0:
        raise LgpError("Its horizon is 0 s. Add a point whose time_from_start ends the horizon.")
    efforts = [point.effort for point in plan.points]
    if len(efforts) > 1 and not len(efforts[-1]):
        efforts[-1] = efforts[-2]  # the last point only ends the horizon
    if any(len(effort) != len(names) for effort in efforts):
        raise LgpError(f"Each point's effort must hold {len(names)} values, one for each of joint_names.")
    inputs = np.array(efforts, dtype=float).reshape(len(times), len(names))
    if not np.isfinite(inputs).all():
        raise LgpError("Its efforts are not all finite.")
    return times, inputs[:, [names.index(name) for name in input_names]]


def write_plan(name: str, input_names: Sequence[str], times: ArrayLike, inputs: ArrayLike) -> JointTrajectory:
    points = [
        JointTrajectoryPoint(time_from_start=duration(time), effort=effort)
        for time, effort in zip(np.asarray(times).tolist(), np.asarray(inputs, float).tolist(), strict=True)
    ]
    return JointTrajectory(header=Header(frame_id=name), joint_names=list(input_names), points=points)


def read_trajectory(message: JointTrajectory) -> tuple[Floats, Floats]:
    """The points' times on the clock of the header, and their positions."""
    times = seconds(message.header.stamp) + np.array([seconds(p.time_from_start) for p in message.points])
    return times, np.array([point.positions for point in message.points])


def stamp(time: float) -> Time:
    return Time(**_parts(time))


def duration(time: float) -> Duration:
    return Duration(**_parts(time))


def _parts(time: float) -> dict[str, int]:
    whole, nanoseconds = divmod(round(time * 1e9), 10**9)
    return {"sec": whole, "nanosec": nanoseconds}
