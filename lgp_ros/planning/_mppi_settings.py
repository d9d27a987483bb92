"""The sampling planner's limits, cost and effort."""

import dataclasses
from collections.abc import Sequence

from lgp_ros._errors import LgpError
from lgp_ros._options import option
from lgp_ros.planning._number_options import numbers_option
from lgp_ros.planning.guards._limits import LimitSettings


@dataclasses.dataclass(frozen=True)
class MppiSettings(LimitSettings):
    plan_horizon: float = option(1.0, "Seconds that the planner looks ahead.", minimum=0.001, maximum=600)
    samples: int = option(256, "Rollouts for each plan.", minimum=8, maximum=65536)
    exploration: float = option(
        0.5, "The largest perturbation of a plan, as a share of the input range.", minimum=0.001, maximum=10
    )
    position_weight: float | Sequence[float] = numbers_option(1.0, "Cost of each position's squared error.")
    velocity_weight: float | Sequence[float] = numbers_option(0.01, "Cost of each velocity's squared error.")
    smoothness_weight: float = option(
        -1.0,
        "Cost of each input's squared rate, in input ranges per second; negative derives it from the model.",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("position_weight", "velocity_weight"):
            if min(getattr(self, name), default=0) < 0:
                raise LgpError(f"'{name}' must not be negative, but is {list(getattr(self, name))}.")
