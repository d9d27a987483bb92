"""Costs and limits for `Controller` and `Mppi`. Each is a residual; `Cost` says how to write your own."""

from lgp_ros.planning.costs._cost import Cost, Motion
from lgp_ros.planning.costs._costs import Effort, Energy, Smoothness, Speed, Tracking, WithinData
from lgp_ros.planning.costs._limits import OutsideSphere, PositionLimit, SpeedLimit
from lgp_ros.planning.costs._pose import LinkPose

__all__ = [
    "Cost",
    "Effort",
    "Energy",
    "LinkPose",
    "Motion",
    "OutsideSphere",
    "PositionLimit",
    "Smoothness",
    "Speed",
    "SpeedLimit",
    "Tracking",
    "WithinData",
]
