"""Learned dynamics: engines, rollouts, uncertainty and the model file."""

from lgp_ros.model._dynamics import Dynamics
from lgp_ros.model._frame import Frame
from lgp_ros.model._model import Model, load, loads
from lgp_ros.model._quantities import Estimate
from lgp_ros.model._rollout import Rollout
from lgp_ros.model._timing import Timing

__all__ = ["Dynamics", "Estimate", "Frame", "Model", "Rollout", "Timing", "load", "loads"]
