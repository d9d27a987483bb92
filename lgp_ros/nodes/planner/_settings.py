"""The planners' parameters beyond those of `Mppi` or `Controller`, and of any node that commands."""

from dataclasses import dataclass

from lgp_ros._options import Options, option
from lgp_ros.planning.control._controller import SOLVERS


@dataclass(frozen=True)
class Watching(Options):
    model_tolerance: float = option(
        0.15,
        "Share of each input's range by which the robot may seem to be pushed otherwise than commanded.",
        minimum=0.001,
        maximum=100,
    )


@dataclass(frozen=True)
class Planning(Options):
    plan_dt: float = option(0.0, "Seconds between the points of a plan; 0 is the model's step.", minimum=0)


@dataclass(frozen=True)
class Solving(Options):
    costs: tuple[str, ...] = option((), "Import paths of further costs, such as my_package.costs:level.")
    limits: tuple[str, ...] = option((), "Import paths of further limits.")
    solver: str = option("ilqr", "What improves each plan.", choices=tuple(SOLVERS))
