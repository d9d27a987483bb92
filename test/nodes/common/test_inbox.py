"""Subscriptions take publishers as they come, and say why when nothing arrives."""

import time

import pytest
from rclpy.qos import DurabilityPolicy, QoSProfile, qos_profile_sensor_data
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64, Float64MultiArray

from lgp_ros._errors import LgpError
from lgp_ros.nodes.common import _inbox
from lgp_ros.nodes.common._inbox import Inbox, message_class


def receive(probe, inbox, publisher, value):
    def arrived():
        inbox.connect()
        publisher.publish(Float64(data=value))
        return any(message.data == value for message, _ in inbox.take())

    probe.wait(arrived, f"the value {value}")


def test_reliable_and_best_effort_publishers_are_both_received(probe):
    inbox = Inbox(probe, "value")
    reliable = probe.create_publisher(Float64, "value", 10)
    receive(probe, inbox, reliable, 1.0)
    receive(probe, inbox, probe.create_publisher(Float64, "value", qos_profile_sensor_data), 2.0)
    receive(probe, inbox, reliable, 3.0)


def test_a_latched_command_from_before_the_start_is_received(probe):
    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    probe.create_publisher(Float64, "value", latched).publish(Float64(data=4.0))
    inbox = Inbox(probe, "value", latched=True)
    ((message, _),) = probe.wait(lambda: inbox.connect() or list(inbox.take()), "the latched value")
    assert message.data == 4.0
    receive(probe, inbox, probe.create_publisher(Float64, "value", 10), 5.0)


def test_a_stalled_node_loses_nothing_and_knows_when_each_message_came(probe):
    inbox, publisher = Inbox(probe, "value"), probe.create_publisher(Float64, "value", 10)
    receive(probe, inbox, publisher, -1.0)
    sent = []
    for value in range(3000):
        sent.append(time.time())
        publisher.publish(Float64(data=float(value)))
    probe.pause(0.2)
    taking = time.time()
    taken = [(message.data, arrival) for message, arrival in inbox.take() if message.data >= 0]
    assert [value for value, _ in taken] == list(range(3000))
    assert all(before - 1e-6 <= arrival < taking for before, (_, arrival) in zip(sent, taken, strict=True))


def test_a_message_that_comes_while_others_are_taken_keeps_its_own_time(probe):
    inbox, publisher = Inbox(probe, "value"), probe.create_publisher(Float64, "value", 10)
    receive(probe, inbox, publisher, -1.0)
    publisher.publish(Float64(data=0.0))
    probe.pause(0.2)
    taking = inbox.take()
    next(taking)
    sent = time.time()
    publisher.publish(Float64(data=1.0))
    probe.pause(0.2)
    message, arrival = list(taking)[-1]
    assert message.data == 1.0 and arrival >= sent - 1e-6


def test_silence_is_explained(probe, monkeypatch):
    monkeypatch.setattr(_inbox, "SILENCE", 0.0)
    probe.create_publisher(JointState, "joint_states", 10)
    probe.create_publisher(JointState, "arm/commands", 10)
    space = probe.get_namespace()
    for topic, expected in (
        ("joint_state", f"Nobody publishes {space}/joint_state. Similar topics: {space}/joint_states"),
        ("commands", f"Similar topics: {space}/arm/commands"),
        ("joint_states", "has a publisher, but no message has come"),
    ):
        assert expected in Inbox(probe, topic).problem()


def test_a_publisher_of_another_type_is_named(probe):
    inbox = Inbox(probe, "value", Float64MultiArray)
    inbox.close()  # one process cannot have two types on a topic
    probe.create_publisher(Float64, "value", 10)
    problem = probe.wait(lambda: inbox.connect() or inbox.problem(), "the problem")
    assert "published as std_msgs/msg/Float64, but std_msgs/msg/Float64MultiArray is expected" in problem


def test_message_types_by_name():
    assert (
        message_class("sensor_msgs/msg/JointState") is message_class("sensor_msgs/JointState") is JointState
    )
    for name in ("my_driver/msg/State", "JointState", "sensor_msgs/msg/Joint"):
        with pytest.raises(LgpError, match="is not installed"):
            message_class(name)
