"""What planners build on a model."""

from lgp_ros.planning._export import export_c, export_casadi, export_urdf
from lgp_ros.planning._forecast import Forecast, Start, forecast, start_from
from lgp_ros.planning._kinematics import inverse_kinematics
from lgp_ros.planning._mppi import Mppi, Plan
from lgp_ros.planning._mppi_settings import MppiSettings
from lgp_ros.planning._reference import Reference
from lgp_ros.planning._tracker import Tracker
from lgp_ros.planning.control._controller import Controller

__all__ = [
    "Controller",
    "Forecast",
    "Mppi",
    "MppiSettings",
    "Plan",
    "Reference",
    "Start",
    "Tracker",
    "export_c",
    "export_casadi",
    "export_urdf",
    "forecast",
    "inverse_kinematics",
    "start_from",
]
