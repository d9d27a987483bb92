"""Moving a robot to collect data without a model: a signal, its amplitude, and a filter for the limits."""

from lgp_ros.planning.excitation._exciter import Exciter, ExciteSettings

__all__ = ["ExciteSettings", "Exciter"]
