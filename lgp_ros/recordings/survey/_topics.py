"""What a few of a topic's messages show about it."""

import contextlib
from typing import Any

import numpy as np

from lgp_ros._errors import LgpError
from lgp_ros.recordings._bag_recording import ARRAY_TYPES, FRAME_TYPES, JOINT_TYPES, topics_of_type
from lgp_ros.recordings._log import Log
from lgp_ros.recordings.bags import Bag
from lgp_ros.recordings.messages import JointReader, named_poses
from lgp_ros.recordings.messages._labels import labelled_inputs

_VECTORS = [f"{vector}.{axis}" for vector in ("linear", "angular", "force", "torque") for axis in "xyz"]
# By type, the fields that may hold positions or inputs: for inputs, the best first.
_FIELDS = {
    **dict.fromkeys(ARRAY_TYPES, ("data",)),
    **dict.fromkeys(JOINT_TYPES, ("effort", "position", "velocity")),
    "JointTrajectory": ("points[0].effort", "points[0].positions", "points[0].velocities"),
    "MultiDOFCommand": ("values",),
    "JointTrajectoryControllerState": (
        *("output.effort", "reference.positions", "desired.positions", "output.velocities"),
        *("feedback.positions", "actual.positions"),
    ),
    **dict.fromkeys(("Twist", "Wrench"), _VECTORS),
    "TwistStamped": [f"twist.{path}" for path in _VECTORS],
    "WrenchStamped": [f"wrench.{path}" for path in _VECTORS],
}


def describe_topic(bag: Bag, topic: str) -> dict[str, Any]:
    """`fields` are those that are not always empty or zero."""
    count, kind = bag.counts[topic], bag.channels[topic].type
    rate = (count - 1) / bag.seconds if count > 1 and bag.seconds > 1e-6 else None
    about: dict[str, Any] = {"name": topic, "type": kind, "messages": count, "rate": rate}
    found: dict[str, dict[str, None]] = {"joints": {}, "frames": {}, "fields": {}, "inputs": {}}
    if topic in topics_of_type(bag, FRAME_TYPES):
        for message in bag.glance(topic):
            found["frames"] |= dict.fromkeys(pose.frame for pose in named_poses(message, "", 0.0) or ())
    paths = _FIELDS.get(kind.rpartition("/")[2], ())
    messages = bag.glance(topic) if paths else []
    found["inputs"] = {name: None for message in messages for name in labelled_inputs(message) if name}
    for path in paths:
        reader = JointReader("input", (), [topic], path, Log())
        for message in messages:
            with contextlib.suppress(LgpError):
                values, names = reader.values(topic, message, ())
                found["joints"] |= dict.fromkeys(names)
                if values and not names and path in ("data", "values", "position"):
                    about["values"] = len(values)
                if np.nan_to_num(values).any():
                    found["fields"][path.removeprefix("points[0].")] = None
    about |= {f"has_{field}": True for field in ("position", "effort") if field in found["fields"]}
    return about | {key: list(names) for key, names in found.items() if names}
