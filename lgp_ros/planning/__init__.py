"""What planners build on a model."""

from lgp_ros.planning._casadi import export_casadi
from lgp_ros.planning._forecast import Forecast, Start, forecast, start_from

__all__ = ["Forecast", "Start", "export_casadi", "forecast", "start_from"]
