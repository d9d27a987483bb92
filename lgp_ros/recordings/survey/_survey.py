"""What a recording holds, and the settings that would read it."""

import contextlib
import os
from collections.abc import Callable
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from lgp_ros._errors import LgpError
from lgp_ros.recordings._bag_recording import COMMAND_TYPES, JOINT_TYPES, POSE_TYPES, read_bag, topics_of_type
from lgp_ros.recordings._reading import usable
from lgp_ros.recordings._segment import Recording
from lgp_ros.recordings._source import Source, bodies, expects_poses
from lgp_ros.recordings._table_recording import read_table
from lgp_ros.recordings._text import require
from lgp_ros.recordings.bags import Bag, is_bag
from lgp_ros.recordings.tables._columns import guess_columns
from lgp_ros.recordings.tables._table import Table

GLANCE = 300  # messages of a topic that show its names


def survey_recording(path: str | os.PathLike[str], source: Source) -> dict[str, Any]:
    """A description for JSON. Its `settings` complete those of `source` with the likeliest guess."""
    path = Path(path).expanduser()
    require(path)
    if not is_bag(path):
        table = Table(path)
        about: dict[str, Any] = {
            "kind": "table",
            "path": str(path),
            "columns": list(filter(None, table.columns)),
        }
        return about | _try(
            lambda: _guess_for_table(table, source), lambda s: usable(read_table(table, s), ())
        )
    with Bag(path) as bag:
        topics = {topic: _describe_topic(bag, topic) for topic in sorted(bag.channels)}
        about = {"kind": "bag", "path": str(path), "topics": list(topics.values()), "warnings": bag.warnings}
        return about | _try(lambda: _guess_for_bag(bag, topics, source), lambda s: usable(*read_bag(bag, s)))


def _try(guess: Callable[[], Source], read: Callable[[Source], Recording]) -> dict[str, Any]:
    try:
        source = guess()
        recording = read(source)
    except LgpError as error:
        return {"problem": str(error)}
    settings = asdict(replace(source, positions=recording.position_names))
    intervals = np.concatenate([np.diff(segment.time) for segment in recording.segments])
    spans = np.ptp(np.concatenate([segment.positions for segment in recording.segments]), axis=0)
    still = [name for name, span in zip(recording.position_names, spans, strict=True) if not span]
    warnings = [*recording.warnings, *(f"'{name}' never moves." for name in still)]
    if source.coordinates == "position" and not source.axes and (count := len(bodies(source))) > 1:
        warnings.append(
            f"These are the positions of {count} bodies. A model learns far quicker from one "
            "coordinate for each way that the robot can move: keep those, with --axes and fewer bodies."
        )
    return {
        "positions": recording.position_names,
        "inputs": recording.input_names,
        "rate": float(1 / np.median(intervals)),
        "seconds": recording.duration,
        "segments": len(recording.segments),
        "faults": dict(recording.faults),
        "warnings": warnings,
        "settings": {key: value for key, value in settings.items() if value != getattr(Source, key)},
    }


def _guess_for_table(table: Table, source: Source) -> Source:
    positions, inputs, _ = guess_columns(table, set())
    positions_left = tuple(name for name in positions if name not in source.inputs)
    inputs_left = tuple(name for name in inputs if name not in source.positions)
    return replace(source, positions=source.positions or positions_left, inputs=source.inputs or inputs_left)


def _describe_topic(bag: Bag, topic: str) -> dict[str, Any]:
    count = bag.counts[topic]
    rate = (count - 1) / bag.seconds if count > 1 and bag.seconds > 1e-6 else None
    about = {"name": topic, "type": bag.channels[topic].type, "messages": count, "rate": rate}
    if topic not in topics_of_type(bag, (*JOINT_TYPES, *COMMAND_TYPES, "TFMessage")):
        return about
    found: dict[str, dict[str, None]] = {"joints": {}, "frames": {}}
    with contextlib.suppress(LgpError):  # a type without a definition is still listed
        for message in bag.glance(topic):
            found["joints"] |= dict.fromkeys(getattr(message, "name", getattr(message, "joint_names", ())))
            found["frames"] |= dict.fromkeys(t.child_frame_id for t in getattr(message, "transforms", ()))
            if hasattr(message, "data"):
                about["values"] = int(np.size(message.data))
            for field in ("position", "effort"):
                if np.nan_to_num(getattr(message, field, ())).any():
                    about[f"has_{field}"] = True
    return about | {key: list(names) for key, names in found.items() if names}


def _guess_for_bag(bag: Bag, topics: dict[str, dict[str, Any]], source: Source) -> Source:
    def busiest(names: list[str], word: str) -> str:
        return max(names, key=lambda name: (word in name, bag.counts[name]))

    default, joints = Source(), topics_of_type(bag, JOINT_TYPES)
    measured = [topic for topic in joints if "has_position" in topics[topic]]
    poses = topics_of_type(bag, POSE_TYPES)
    moving = [topic for topic in topics_of_type(bag, ("TFMessage",)) if not topic.endswith("tf_static")]
    if source.position_topic == default.position_topic and not source.pose_topics:
        if measured and not expects_poses(source):
            source = replace(source, position_topic=busiest(measured, "joint_states"))
        elif len(poses) > 1 and not (source.frames or source.base):
            source = replace(source, pose_topics=tuple(poses))
        elif moving and (source.frames or not poses):
            topic = busiest(moving, "tf")
            frames = source.frames or tuple(f for f in topics[topic].get("frames", ()) if f != source.base)
            source = replace(source, position_topic=topic, frames=frames)
        elif free := [topic for topic in poses if topic != source.base]:
            source = replace(source, position_topic=busiest(free, "pose"))
    with_effort = [topic for topic in joints if "has_effort" in topics[topic]]
    commands = topics_of_type(bag, COMMAND_TYPES) + [t for t in with_effort if t != source.position_topic]
    # Measured efforts are the last resort: they are what the motors did, not what they were asked to do.
    if source.input_topic == default.input_topic and (commands := commands or with_effort):
        source = replace(source, input_topic=busiest(commands, "command"))
    about = topics.get("/" + source.input_topic.lstrip("/"), {})
    numbered = (f"u{k + 1}" for k in range(about.get("values", 0)))
    return replace(source, inputs=source.inputs or tuple(about.get("joints", numbered)))
