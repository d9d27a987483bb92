"""Costs and limits for `Controller` and `Mppi`. Each is a residual; `Cost` says how to write your own."""

from lgp_ros.planning.costs._cost import Cost, Motion
from lgp_ros.planning.costs._costs import Effort, Energy, Smoothness, Speed, Tracking, WithinData
from lgp_ros.planning.costs._limits import OutsideSphere, PositionLimit, SpeedLimit

__all__ = [
    "Cost",
    "Effort",
    "Energy",
    "Motion",
    "OutsideSphere",
    "PositionLimit",
    "Smoothness",
    "Speed",
    "SpeedLimit",
    "Tracking",
    "WithinData",
]
