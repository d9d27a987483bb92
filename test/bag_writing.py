"""Standard messages, and real bags made of them."""

import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

EPOCH = 1_700_000_000.0
STORAGES = ("mcap", "sqlite3", "ros1")
STORE = get_typestore(Stores.ROS2_JAZZY)


def make(kind, *fields):
    return STORE.types[kind.replace("/", "/msg/")](*fields)


def _time(kind, seconds):
    return make(f"builtin_interfaces/{kind}", *divmod(round(seconds * 1e6) * 1000, 10**9))


def header(stamp, frame=""):
    return make("std_msgs/Header", _time("Time", stamp), frame)


def _floats(values):
    return np.array(values, dtype=float)


def joint_state(stamp, names, position=(), effort=(), velocity=()):
    arrays = map(_floats, (position, velocity, effort))
    return make("sensor_msgs/JointState", header(stamp), list(names), *arrays)


def multi_array(values):
    return make("std_msgs/Float64MultiArray", make("std_msgs/MultiArrayLayout", [], 0), _floats(values))


def trajectory(stamp, names, times, values, field="effort"):
    def point(time, row):
        fields = ("positions", "velocities", "accelerations", "effort")
        arrays = (_floats(row if name == field else ()) for name in fields)
        return make("trajectory_msgs/JointTrajectoryPoint", *arrays, _time("Duration", time))

    return make(
        "trajectory_msgs/JointTrajectory", header(stamp), list(names), list(map(point, times, values))
    )


def point_stamped(stamp, place):
    return make("geometry_msgs/PointStamped", header(stamp), make("geometry_msgs/Point", *place))


def pose_stamped(stamp, place, turn=(0.0, 0.0, 0.0, 1.0), frame=""):
    parts = make("geometry_msgs/Point", *place), make("geometry_msgs/Quaternion", *turn)
    return make("geometry_msgs/PoseStamped", header(stamp, frame), make("geometry_msgs/Pose", *parts))


def transform_stamped(stamp, place, turn=(0.0, 0.0, 0.0, 1.0), child="body", parent="world"):
    parts = make("geometry_msgs/Vector3", *place), make("geometry_msgs/Quaternion", *turn)
    transform = make("geometry_msgs/Transform", *parts)
    return make("geometry_msgs/TransformStamped", header(stamp, parent), child, transform)


def tf_message(transforms):
    return make("tf2_msgs/TFMessage", list(transforms))


def define(kind, text):
    """Add a driver's own message type, such as my_msgs/State."""
    STORE.register(get_types_from_msg(text, kind.replace("/", "/msg/")))


def messages_of(recording, position_topic="/joint_states", input_topic="/commands"):
    """(topic, message, arrival) as a driver and a controller would publish a recording."""
    messages = []
    for segment in recording.segments:
        if recording.input_names:
            for time, row in zip(segment.input_time + EPOCH, segment.inputs, strict=True):
                messages.append((input_topic, multi_array(row), time))
        for time, row in zip(segment.time + EPOCH, segment.positions, strict=True):
            messages.append((position_topic, joint_state(time, recording.position_names, row), time))
    return sorted(messages, key=lambda item: item[2])


def write_recording(path, recording, storage="mcap", **topics):
    """Write JointState and Float64MultiArray topics. Returns the bag's path."""
    return write_bag(path, messages_of(recording, **topics), storage)


def write_bag(path, messages, storage="mcap", definitions=True):
    """Write (topic, message, arrival) triples. Returns the bag's path, which for ROS 1 ends in .bag."""
    if storage == "ros1":
        return _write_ros1(Path(path).with_suffix(".bag"), messages)
    plugin = rosbag2.StoragePlugin[storage.upper()]
    with rosbag2.Writer(path, version=9, storage_plugin=plugin) as writer:
        _write(writer, messages, STORE, STORE.serialize_cdr)
    if not definitions:  # as Humble records
        with closing(sqlite3.connect(next(Path(path).glob("*.db3")))) as database, database:
            database.execute("DELETE FROM message_definitions")
    return Path(path)


def _write_ros1(path, messages):
    store = get_typestore(Stores.ROS1_NOETIC)

    def serialize(message, kind):
        return STORE.cdr_to_ros1(STORE.serialize_cdr(message, kind), kind)

    with rosbag1.Writer(path) as writer:
        _write(writer, messages, store, serialize)
    return path


def _write(writer, messages, store, serialize):
    connections = {}
    for topic, message, arrival in messages:
        kind = message.__msgtype__
        if topic not in connections:
            connections[topic] = writer.add_connection(topic, kind, typestore=store)
        writer.write(connections[topic], round(arrival * 1e6) * 1000, serialize(message, kind))
