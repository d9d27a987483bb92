"""The topics of a bag whose types and names give reason to take them for the positions and the inputs."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Any

from lgp_ros._errors import LgpError
from lgp_ros._limits import MAX_INPUTS
from lgp_ros.recordings._bag_recording import (
    ARRAY_TYPES,
    FRAME_TYPES,
    JOINT_TYPES,
    POSE_TYPES,
    topics_of_type,
)
from lgp_ros.recordings._source import Source, expects_poses, position_topics
from lgp_ros.recordings._vocabulary import in_natural_order, is_named, role
from lgp_ros.recordings.bags import Bag
from lgp_ros.recordings.messages import COARSE, seconds
from lgp_ros.recordings.survey._siblings import siblings

Topics = dict[str, dict[str, Any]]
Settings = dict[str, Any]
# Why a topic may be the inputs. Measured efforts are what the motors did, not what they were asked to do.
COMMANDED, CONTROLLED, PLANNED, FORCE, MEASURED, NO_REASON = range(6)
_FEEDBACK = ("feedback.positions", "actual.positions")


def guess_for_bag(bag: Bag, topics: Topics, source: Source, others: list[Settings]) -> Source:
    """Completes the source, and adds to `others` what might have been chosen instead."""
    if source.position_topic == Source.position_topic and not source.pose_topics:
        likely, unlikely = _position_choices(bag, topics, source)
        others += [*likely[len(likely) == 1 :], *unlikely]
        if len(likely) > 1:
            raise LgpError(
                f"Several topics of {bag.path} may hold the positions. Choose with --position-topic."
            )
        source = replace(source, **likely[0]) if likely else source
    measured = [topic for topic in topics if any(is_named(topic, name) for name in position_topics(source))]
    joints = source.positions or tuple(
        joint for topic in measured for joint in topics[topic].get("joints", ())
    )
    choices = [choice for choice in _input_choices(bag, topics, measured, joints) if _fits(choice[1], source)]
    home = measured[0].rpartition("/")[0] if measured else ""

    def rank(choice: tuple[int, Settings]) -> tuple[Any, ...]:
        topic = choice[1]["input_topic"].partition(",")[0]
        return (
            choice[0],
            not topic.startswith(home + "/"),
            len(choice[1]["inputs"]) != len(joints),
            -bag.counts[topic],
        )

    choices.sort(key=rank)
    is_named_by_user = source.input_topic != Source.input_topic
    if choices and (choices[0][0] < NO_REASON or is_named_by_user):
        best = choices.pop(0)[1]
        source = replace(
            source, **{key: v for key, v in best.items() if getattr(source, key) == getattr(Source, key)}
        )
    others += [] if is_named_by_user else [settings for _, settings in choices]
    return source


def _position_choices(bag: Bag, topics: Topics, source: Source) -> tuple[list[Settings], list[Settings]]:
    """Those that are equally likely, and the rest."""

    def measuring(types: tuple[str, ...]) -> list[str]:
        found = (topic for topic in topics_of_type(bag, types) if role(topic) not in ("command", "wish"))
        return in_natural_order(
            topic for topic in found if topic != source.base and not topic.endswith("_static")
        )

    kinds: list[list[Settings]] = []
    if not expects_poses(source):
        for kind in JOINT_TYPES:
            moving = [topic for topic in measuring((kind,)) if "has_position" in topics[topic]]
            wanted = [t for t in moving if not set(source.positions).isdisjoint(topics[t].get("joints", ()))]
            kinds += _joint_choices(wanted or moving, topics)
        for topic in measuring(("JointTrajectoryControllerState",)):
            fields = (field for field in _FEEDBACK if field in topics[topic].get("fields", ()))
            kinds.append([{"position_topic": topic, "position_field": field} for field in fields][:1])
        numbers = [topic for topic in measuring(ARRAY_TYPES) if role(topic) == "position"]
        kinds.append([{"position_topic": ",".join(group)} for group in siblings(_sizes(numbers, topics), ())])
    poses = [] if source.frames else measuring(POSE_TYPES)
    # A tracker is no slower than the rest, and may give one body as both a pose and an odometry.
    quick = [topic for topic in poses if bag.counts[topic] > 0.2 * max(map(bag.counts.__getitem__, poses))]
    bodies = list(
        {re.sub(r"(?<=.)/(pose|odom|odometry|transform)$", "", t): t for t in reversed(quick)}.values()
    )[::-1]
    if len(bodies) > 1 and not source.base:
        kinds.append([{"pose_topics": tuple(bodies)}])
    else:
        kinds.append([{"position_topic": topic} for topic in bodies])
    kinds += [[{"position_topic": topic}] for topic in poses if topic not in bodies]
    for topic in sorted(measuring(FRAME_TYPES), key=lambda topic: -bag.counts[topic]):
        there = topics[topic].get("frames", ())
        if frames := source.frames or tuple(frame for frame in there if frame != source.base):
            kinds.insert(
                0 if set(source.frames) & set(there) else len(kinds),
                [{"position_topic": topic, "frames": frames}],
            )
    likely, *rest = [kind for kind in kinds if kind] or [[]]
    return likely, [settings for kind in rest for settings in kind]


def _joint_choices(found: list[str], topics: Topics) -> list[list[Settings]]:
    joints = [joint for topic in found for joint in topics[topic].get("joints", ())]
    if "/joint_states" not in found and found and len(set(joints)) == len(joints):
        return [[{"position_topic": ",".join(found)}]]  # each has its own part of the robot
    usual = (
        [t for t in found if t == "/joint_states"]
        or [t for t in found if is_named(t, "joint_states")]
        or found
    )
    return [[{"position_topic": t} for t in found if (t in usual) == is_usual] for is_usual in (True, False)]


def _sizes(found: list[str], topics: Topics) -> dict[str, int]:
    return {topic: topics[topic].get("values", 0) for topic in found}


def _input_choices(
    bag: Bag, topics: Topics, measured: list[str], joints: tuple[str, ...]
) -> Iterator[tuple[int, Settings]]:
    def numbered(count: int) -> tuple[str, ...]:
        return tuple(f"u{k + 1}" for k in range(count))

    def reason(topic: str) -> int:
        return {"command": COMMANDED, "wish": COMMANDED, "force": FORCE}.get(role(topic), NO_REASON)

    arrays = [t for t in topics_of_type(bag, ARRAY_TYPES) if t not in measured and role(t) != "status"]
    for group in siblings(_sizes(arrays, topics), joints):
        count = sum(topics[topic].get("values", 0) for topic in group)
        labelled = tuple(topics[group[0]].get("inputs", ())) if len(group) == 1 else ()
        yield reason(group[0]), {"input_topic": ",".join(group), "inputs": labelled or numbered(count)}
    for topic, about in topics.items():
        kind, fields = about["type"].rpartition("/")[2], about.get("fields", [])
        names = tuple(about.get("joints", numbered(about.get("values", 0))))
        settings = {"input_topic": topic, "inputs": names}
        if not fields or kind in ARRAY_TYPES:
            continue
        if kind == "MultiDOFCommand":
            yield COMMANDED, settings
        elif kind == "JointTrajectory" and "inputs" in about:  # sent by one of this package's nodes
            yield COMMANDED, settings | {"inputs": tuple(about["inputs"])}
        elif kind == "JointTrajectory":
            yield PLANNED, settings | _trajectory_settings(bag.glance(topic), fields[0])
        elif kind == "JointTrajectoryControllerState":
            yield from (
                (CONTROLLED, settings | {"input_field": field}) for field in fields if field not in _FEEDBACK
            )
        elif kind not in JOINT_TYPES:
            settings |= {"inputs": numbered(len(fields)), "input_field": ",".join(fields)}
            yield COMMANDED if reason(topic) == COMMANDED else NO_REASON, settings
        elif topic not in measured and reason(topic) == COMMANDED:
            yield COMMANDED, settings | ({} if fields[0] == "effort" else {"input_field": fields[0]})
        elif fields[0] == "effort":
            is_this_robot = not joints or not set(joints).isdisjoint(names)
            names = (
                tuple(name for name in names if name in joints)
                if topic in measured and is_this_robot and joints
                else names
            )
            yield MEASURED if is_this_robot else NO_REASON, settings | {"inputs": names}


def _trajectory_settings(messages: list[Any], field: str) -> Settings:
    if field == "effort":
        return {}
    times = ([0.0, *(seconds(point.time_from_start) for point in message.points)] for message in messages)
    is_coarse = any(later - earlier > COARSE for own in times for earlier, later in pairwise(own))
    return {"input_field": field} | ({"input_trajectory": "ramps"} if is_coarse else {})


def _fits(settings: Settings, source: Source) -> bool:
    """Whether a choice agrees with what the user has said about the inputs."""
    topics, names = settings["input_topic"].split(","), settings["inputs"]
    if source.input_topic != Source.input_topic:
        given = source.input_topic.split(",")
        is_same_field = (
            not source.input_field or settings.get("input_field", source.input_field) == source.input_field
        )
        return (
            is_same_field
            and len(given) == len(topics)
            and all(any(is_named(t, name) for t in topics) for name in given)
        )
    if source.inputs:
        is_numbered = names[:1] == ("u1",) and len(names) == len(source.inputs)
        return is_numbered or set(source.inputs) <= set(names) or is_named(topics[0], source.input_topic)
    return 0 < len(names) <= MAX_INPUTS
