"""Bags as recordings: choosing the topics, and playing them into a collector."""

from dataclasses import replace

from lgp_ros._errors import LgpError
from lgp_ros.recordings._bag import Bag
from lgp_ros.recordings._collector import Collector
from lgp_ros.recordings._log import listing
from lgp_ros.recordings._segment import Recording
from lgp_ros.recordings._source import Source, expects_poses, position_topics

JOINT_TYPES = ("JointState",)
POSE_TYPES = ("PoseStamped", "TransformStamped", "PointStamped")
COMMAND_TYPES = ("Float64MultiArray", "Float32MultiArray", "Float64", "Float32", "JointTrajectory")


def topics_of_type(bag: Bag, types: tuple[str, ...]) -> list[str]:
    channels = bag.channels.items()
    return [
        topic for topic, channel in channels if channel.type.rpartition("/")[2] in types and bag.counts[topic]
    ]


def read_bag(bag: Bag, source: Source) -> tuple[Recording, tuple[str, ...]]:
    """The recording, and the problems that would explain its being empty."""
    if not any(bag.counts.values()):
        raise LgpError(f"{bag.path} is an empty bag: it holds no message. Record while the robot publishes.")
    actual = _resolve(bag, source)
    spellings: dict[str, list[str]] = {}
    for spelt, topic in actual.items():
        spellings.setdefault(topic, []).append(spelt)
    collector = Collector(source)
    for topic, message, arrival in bag.messages(spellings):
        for spelt in spellings[topic]:
            collector.add(spelt, message, arrival)
    recording = collector.finish()
    guessed = [
        f"There is no topic '{spelt}', so '{topic}' was read, the only one of a fitting type. "
        "Name it in training, or a predictor will not listen to it."
        for spelt, topic in actual.items()
        if not _is_named(topic, spelt)
    ]
    faults = {
        **recording.faults,
        **({"damaged messages dropped": bag.undecodable} if bag.undecodable else {}),
    }
    warnings = (*bag.warnings, *guessed, *recording.warnings)
    return replace(recording, name=str(bag.path), faults=faults, warnings=warnings), collector.problems


def _resolve(bag: Bag, source: Source) -> dict[str, str]:
    """The bag's topic for each of the source's. Only a topic left at its default is ever guessed."""
    default, joints = Source(), topics_of_type(bag, JOINT_TYPES)
    poses = topics_of_type(bag, ("TFMessage",) if source.frames else POSE_TYPES)
    fitting = poses if expects_poses(source) else joints or poses
    if len(fitting) > 1:
        fitting = [topic for topic in fitting if not _is_named(topic, source.input_topic)]
    actual = {
        spelt: _find(bag, spelt, fitting if spelt == default.position_topic else [], "--position-topic")
        for spelt in position_topics(source)
    }
    if source.inputs and source.input_topic not in actual:
        fitting = [
            topic for topic in topics_of_type(bag, COMMAND_TYPES) + joints if topic not in actual.values()
        ]
        if not fitting and set(source.inputs) <= set(source.positions):
            fitting = [topic for topic in joints if topic in actual.values()]
        guess = fitting if source.input_topic == default.input_topic else []
        namespace = next(iter(actual.values())).rpartition("/")[0]
        actual[source.input_topic] = _find(bag, source.input_topic, guess, "--input-topic", namespace)
    return actual


def _is_named(topic: str, name: str) -> bool:
    return f"/{topic}".endswith("/" + name.lstrip("/"))


def _find(bag: Bag, name: str, fitting: list[str], flag: str, namespace: str = "") -> str:
    filled = [topic for topic in bag.channels if bag.counts[topic]]
    bare = name.lstrip("/")
    beside = [topic for topic in filled if topic == f"{namespace}/{name}"]
    exact = [topic for topic in filled if topic.lstrip("/") == bare]
    named = beside or exact or [topic for topic in filled if _is_named(topic, name)]
    is_empty = any(_is_named(topic, name) for topic in bag.channels)
    found = named or ([] if is_empty else fitting)
    if len(found) == 1:
        return found[0]
    if found:
        raise LgpError(f"In {bag.path}, '{name}' may mean {listing(found)}. Choose one with {flag}.")
    topics = (f"{topic} ({bag.channels[topic].type})" for topic in filled)
    raise LgpError(
        f"{bag.path} has no {'message on' if is_empty else 'topic'} '{name}'. Choose a topic with {flag}; "
        f"there is: {listing(topics)}."
    )
