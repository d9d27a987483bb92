"""lgp_simulator as a driver: real time, commands, and excitation that can be switched."""

import time

import numpy as np
from ros_harness import says
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

from lgp_ros.recordings.messages import seconds
from lgp_ros.simulation import make_plant


def test_follows_commands_in_real_time(probe):
    probe.start("lgp_simulator", links=2, damping=3, rate=100)  # whole numbers for float parameters
    states = probe.listen(JointState, "joint_states")
    commands = probe.create_publisher(Float64MultiArray, "commands", 10)
    probe.wait(lambda: states and commands.get_subscription_count(), "the simulator")
    assert states[-1].name == ["q1", "q2"] and list(states[-1].position) == [0, 0]

    def moves():
        commands.publish(Float64MultiArray(data=[4.0, -1.0]))
        probe.pause(0.05)
        return any(states[-1].position)

    probe.wait(moves, "motion")
    began = max(seconds(state.header.stamp) for state in states if not any(state.position))
    probe.wait(lambda: seconds(states[-1].header.stamp) > began + 1, "a second of motion")
    now = seconds(states[-1].header.stamp)
    assert began + 1 < now <= time.time()
    # The command took effect between the last sample at rest and the next.
    first = min(seconds(state.header.stamp) for state in states if any(state.position))
    plant = make_plant("pendulum", links=2, damping=3)
    paths = [plant.step(plant.rest(), [4, -1], now - start)[:2] for start in np.linspace(began, first, 20)]
    assert np.abs(np.array(paths) - states[-1].position).max(axis=1).min() < 0.005

    def complains():
        commands.publish(Float64MultiArray(data=[np.nan, 0.0]))
        commands.publish(Float64MultiArray(data=[1.0]))
        probe.pause(0.1)
        return "one finite value for each of u1, u2" in probe.status("lgp_simulator")["message"]

    probe.wait(complains, "a complaint")
    says(probe, "lgp_simulator", "OK")
    assert np.isfinite(states[-1].position).all()


def test_excitation_is_published_and_can_be_switched_off(probe):
    probe.start("lgp_simulator", plant="oscillator", excite=True)
    commands = probe.listen(Float64MultiArray, "commands")
    probe.wait(lambda: len({command.data[0] for command in commands}) > 50, "a varying excitation")

    refusal = probe.set_on("lgp_simulator", "amplitude", -1.0)
    assert not refusal.successful and "amplitude" in refusal.reason
    assert not probe.set_on("lgp_simulator", "plant", "pendulum").successful
    assert probe.set_on("lgp_simulator", "excite", False).successful
    probe.wait(lambda: list(commands[-1].data) == [0], "the zero command")
    count = len(commands)
    probe.wait(lambda: probe.status("lgp_simulator").get("exciting") == "False", "the next report")
    assert len(commands) == count


def test_it_keeps_silent_rather_than_excite_beside_another_driver(probe):
    driver = probe.create_publisher(JointState, "joint_states", 1)
    heard = probe.listen(Float64MultiArray, "commands"), probe.listen(JointState, "joint_states")
    probe.start("lgp_simulator", excite=True, rate=50)
    says(probe, "lgp_simulator", "another driver publishes")
    assert probe.status("lgp_simulator")["level"] == "ERROR"
    assert "another driver" in probe.set_on("lgp_simulator", "excite", True).reason
    probe.destroy_publisher(driver)  # as when it restarts
    for messages in heard:  # on a busy machine, DDS can take longer to find the driver than is waited for
        messages.clear()
    probe.wait(
        lambda: probe.count_publishers(f"{probe.get_namespace()}/joint_states") == 1, "the driver to be gone"
    )
    probe.pause(4)
    assert heard == ([], [])
