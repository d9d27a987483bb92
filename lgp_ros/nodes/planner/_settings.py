"""The planner's parameters beyond those of `Mppi` and of any node that commands."""

from dataclasses import dataclass

from lgp_ros._options import Options, option


@dataclass(frozen=True)
class Planning(Options):
    plan_dt: float = option(0.0, "Seconds between the points of a plan; 0 is the model's step.", minimum=0)
    model_tolerance: float = option(
        0.15,
        "Share of each input's range by which the robot may seem to be pushed otherwise than commanded.",
        minimum=0.001,
        maximum=100,
    )
