"""The parameters that every node has which sends commands, besides the limits."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lgp_ros._errors import LgpError
from lgp_ros._options import option
from lgp_ros.planning._number_options import NumberOptions, limit_option, numbers_option

ARRAY, NUMBER = "std_msgs/msg/Float64MultiArray", "std_msgs/msg/Float64"
JOINT_STATE, TRAJECTORY = "sensor_msgs/msg/JointState", "trajectory_msgs/msg/JointTrajectory"
COMMAND_TYPES = (ARRAY, TRAJECTORY, JOINT_STATE, NUMBER)


@dataclass(frozen=True)
class Commanding(NumberOptions):
    """Where commands go, how often, and what is sent when something is wrong."""

    safe_command: float | Sequence[float] = numbers_option(
        (), "What is sent on a fault and on stopping. Required, unless inputs_are_positions."
    )
    inputs_are_positions: bool = option(
        False, "Each input is the set-point of the position in the same place of the list."
    )
    set_point_lead_max: float | Sequence[float] = limit_option(
        "How far a set-point may be from its joint at rest. Empty: 5% of the joint's range."
    )
    command_topic: str = option(
        "", "Where commands go, or one topic for each input, joined by commas; empty is input_topic."
    )
    command_type: str = option(
        "",
        "The commands' message type. Empty: the one that the receiver takes.",
        choices=("", *COMMAND_TYPES),
    )
    control_rate: float = option(50.0, "Commands per second, and the most plans.", minimum=0.1, maximum=1000)
    max_state_age: float = option(
        0.25, "Seconds after a measurement for which a plan made from it is followed.", minimum=0.001
    )
    disable_after: float = option(
        2.0, "Seconds of unbroken fault after which the node disables itself; 0 never.", minimum=0
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.max_state_age < 3 / self.control_rate:
            raise LgpError(
                f"'max_state_age' must span three cycles of 'control_rate', {3 / self.control_rate:g} s."
            )
        if (np.array(self.set_point_lead_max) <= 0).any():
            raise LgpError(f"'set_point_lead_max' must be above zero, but is {self.set_point_lead_max}.")
