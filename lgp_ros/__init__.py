"""Dynamics models for robots, learned from positions with Lagrangian Gaussian processes."""

import importlib
from typing import TYPE_CHECKING, Any

from lgp_ros._errors import LgpError

if TYPE_CHECKING:
    from lgp_ros.model import Estimate, Model, Rollout, load, loads
    from lgp_ros.recordings import Recording, Segment, Source, read_recording
    from lgp_ros.training import Settings, evaluate, train, update

__all__ = [
    "Estimate",
    "LgpError",
    "Model",
    "Recording",
    "Rollout",
    "Segment",
    "Settings",
    "Source",
    "evaluate",
    "load",
    "loads",
    "read_recording",
    "train",
    "update",
]

_HOMES = {
    "model": ("Estimate", "Model", "Rollout", "load", "loads"),
    "recordings": ("Recording", "Segment", "Source", "read_recording"),
    "training": ("Settings", "evaluate", "train", "update"),
}


def __getattr__(name: str) -> Any:
    # Imported on first use: the simulator and `lgp --help` do without most of it.
    for package, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"{__name__}.{package}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
