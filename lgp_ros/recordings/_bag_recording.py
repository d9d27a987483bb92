"""Bags as recordings: choosing the topics, and playing them into a collector."""

from dataclasses import replace

import numpy as np

from lgp_ros._errors import LgpError
from lgp_ros.recordings._collector import Collector
from lgp_ros.recordings._log import listing
from lgp_ros.recordings._segment import Recording
from lgp_ros.recordings._source import (
    Source,
    expects_poses,
    input_topics,
    position_topics,
    split,
    static_topics,
)
from lgp_ros.recordings._vocabulary import is_named, role
from lgp_ros.recordings.bags import Bag
from lgp_ros.recordings.cleaning import Hindsight

JOINT_TYPES = ("JointState", "DynamicJointState")
POSE_TYPES = ("PoseStamped", "TransformStamped", "PointStamped", "Odometry", "PoseWithCovarianceStamped")
FRAME_TYPES = ("TFMessage", "NamedPoseArray", "RigidBodies")
FLOAT_TYPES = ("Float64MultiArray", "Float32MultiArray", "Float64", "Float32")
INTEGER_TYPES = tuple(
    f"{u}Int{n}{end}" for u in ("", "U") for n in (8, 16, 32, 64) for end in ("", "MultiArray")
)
ARRAY_TYPES = FLOAT_TYPES + INTEGER_TYPES
COMMAND_TYPES = (*FLOAT_TYPES, "JointTrajectory", "MultiDOFCommand")


def topics_of_type(bag: Bag, types: tuple[str, ...]) -> list[str]:
    channels = bag.channels.items()
    return [
        topic for topic, channel in channels if channel.type.rpartition("/")[2] in types and bag.counts[topic]
    ]


def plain_commands(bag: Bag) -> list[str]:
    """The topics whose type or name leaves little doubt that they drive the robot."""
    numbers = topics_of_type(bag, ARRAY_TYPES)
    others = topics_of_type(bag, (*JOINT_TYPES, "Twist", "TwistStamped", "Wrench", "WrenchStamped"))
    return [
        *(topic for topic in numbers if role(topic) in ("command", "wish", "force")),
        *(topic for topic in others if role(topic) in ("command", "wish")),
        *topics_of_type(bag, ("JointTrajectory", "MultiDOFCommand", "JointTrajectoryControllerState")),
    ]


def read_bag(bag: Bag, source: Source) -> tuple[Recording, tuple[str, ...]]:
    """The recording, and the problems that would explain its being empty."""
    if not any(bag.counts.values()):
        raise LgpError(f"{bag.path} is an empty bag: it holds no message. Record while the robot publishes.")
    warnings = list(bag.warnings)
    source, hindsight = _resolve(bag, source, warnings), Hindsight()
    recording, collector = _play(bag, source, hindsight)
    if hindsight:
        hindsight.is_complete = True
        recording, collector = _play(bag, source, hindsight)
    if not source.inputs and (commands := [t for t in plain_commands(bag) if t not in source.topics]):
        warnings.append(
            f"The bag has commands on {listing(commands)}, but the system is taken as unforced. If they "
            "drive it, set 'inputs' and 'input_topic'; lgp inspect suggests how."
        )
    if source.time_column or source.sample_rate or source.time_unit != "auto":
        warnings.append(
            "'time_column', 'time_unit' and 'sample_rate' are for tables. A bag's stamps are used."
        )
    faults = {**recording.faults} | ({"damaged messages dropped": bag.undecodable} if bag.undecodable else {})
    notes, origin = (*warnings, *recording.warnings), _origin(bag, source, recording, collector)
    recording = replace(recording, name=str(bag.path), faults=faults, warnings=notes, origin=origin)
    return recording, collector.problems


@np.errstate(over="ignore", invalid="ignore")  # damaged bytes may be any number
def _play(bag: Bag, source: Source, hindsight: Hindsight) -> tuple[Recording, Collector]:
    collector = Collector(source, hindsight=hindsight)
    # A static transform holds from the start, however late the recorder heard of it.
    for topic in static_topics(source):
        for message in bag.glance(topic):
            collector.add(topic, message, 0.0)
    for cause, messages in bag.runs(source.topics):
        for item in messages:
            if cause:
                collector.restart(cause)
                cause = ""
            collector.add(*item)
    return collector.finish(), collector


def _origin(bag: Bag, source: Source, recording: Recording, collector: Collector) -> tuple[str, ...]:
    def describe(fields: dict[str, str]) -> str:
        return listing(
            f"{topic} ({field + ', ' * bool(field)}{bag.counts[topic]} "
            f"message{'s' * (bag.counts[topic] > 1)})"
            for topic, field in fields.items()
        )

    positions, inputs = collector.fields
    positions = positions | {topic: "" for topic in static_topics(source) if bag.counts[topic]}
    lead = position_topics(source)[0]
    unstamped = recording.faults.get("positions without a stamp", 0) + recording.faults.get(
        "repeated stamps", 0
    )
    return (
        f"positions from {describe(positions)}",
        f"inputs from {describe(inputs)}" if inputs else "no inputs",
        f"time from the {'arrival times' if unstamped > 0.9 * bag.counts[lead] else 'stamps'} of {lead}",
    )


def _resolve(bag: Bag, source: Source, warnings: list[str]) -> Source:
    """The source with the bag's own names for its topics. Only one left at its default is ever guessed."""

    def find(name: str, fitting: list[str], setting: str, namespace: str = "") -> str:
        topic = _find(bag, name, fitting if name == getattr(Source, setting) else [], setting, namespace)
        if not is_named(topic, name):
            warnings.append(
                f"There is no topic '{name}', so '{topic}' was read, the only one of a fitting type. "
                "Name it in training, or a predictor will not listen to it."
            )
        return topic

    joints = topics_of_type(bag, ("JointState",)) or topics_of_type(bag, JOINT_TYPES)
    poses = [
        t
        for t in topics_of_type(bag, FRAME_TYPES if source.frames else POSE_TYPES)
        if not t.endswith("_static")
    ]
    fitting = [
        t for t in (poses if expects_poses(source) else joints or poses) if role(t) not in ("command", "wish")
    ]
    if len(fitting) > 1:
        fitting = [topic for topic in fitting if not is_named(topic, source.input_topic)]
    actual = {name: find(name, fitting, "position_topic") for name in position_topics(source)}
    fitting = [
        t
        for t in topics_of_type(bag, COMMAND_TYPES) + joints
        if t not in actual.values() and role(t) != "status"
    ]
    if not fitting and set(source.inputs) <= set(source.positions):
        fitting = [topic for topic in joints if topic in actual.values()]
    fitting = fitting or [t for t in topics_of_type(bag, INTEGER_TYPES) if role(t) == "command"]
    namespace = next(iter(actual.values())).rpartition("/")[0]
    inputs = [
        actual.get(name) or find(name, fitting, "input_topic", namespace) for name in input_topics(source)
    ]
    return replace(
        source,
        position_topic=",".join(actual.get(name, name) for name in split(source.position_topic)),
        input_topic=",".join(inputs) or source.input_topic,
        pose_topics=tuple(actual[name] for name in source.pose_topics),
        base=source.base if source.frames else actual.get(source.base, ""),
    )


def _find(bag: Bag, name: str, fitting: list[str], setting: str, namespace: str) -> str:
    filled, flag = [topic for topic in bag.channels if bag.counts[topic]], "--" + setting.replace("_", "-")
    beside = [topic for topic in filled if topic == f"{namespace}/{name}"]
    exact = [topic for topic in filled if topic.lstrip("/") == name.lstrip("/")]
    named = beside or exact or [topic for topic in filled if is_named(topic, name)]
    is_empty = any(is_named(topic, name) for topic in bag.channels)
    found = named or ([] if is_empty else fitting)
    if len(found) == 1:
        return found[0]
    if found:
        raise LgpError(
            f"In {bag.path}, '{name}' may mean {listing(found)}. Choose one with {flag}, or several "
            "joined by commas."
        )
    topics = (f"{topic} ({bag.channels[topic].type})" for topic in filled)
    raise LgpError(
        f"{bag.path} has no {'message on' if is_empty else 'topic'} '{name}'. Choose a topic with {flag}; "
        f"there is: {listing(topics)}."
    )
