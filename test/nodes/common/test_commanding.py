"""How a command is written for its receiver, and what keeps it from jumping. Nothing here needs a network."""

from types import SimpleNamespace

import numpy as np
import pytest

from lgp_ros import LgpError, Segment
from lgp_ros.nodes.common import _commander
from lgp_ros.nodes.common._commander import Commander, Commanding, Stop
from lgp_ros.nodes.common.commands._options import ARRAY, JOINT_STATE, NUMBER, TRAJECTORY
from lgp_ros.nodes.common.commands._route import Receiver, Route, Sender
from lgp_ros.planning.guards._limits import LimitSettings
from lgp_ros.recordings import Source
from testbed.stock_controllers import Trajectory

PERIOD, RATE, JOINTS = 0.02, 2.0, ("a", "b")


def route(*receivers, inputs=("b", "a"), positions=("b", "a"), set_points=True, kind=""):
    return Sender("/commands", kind, inputs, positions, set_points).route(receivers)


def forward(*joints, interface="position"):
    return Receiver("/forward", ARRAY, joints, interface)


def test_inputs_go_to_the_controllers_joints_by_their_name_or_their_positions():
    assert route(forward("a", "c", "b"))[0].inputs == ("a", "", "b")
    assert route(forward("a", "b"), inputs=("u1", "u2"))[0].inputs == ("u2", "u1")
    assert route(Receiver("/echo", ARRAY), forward("a", "b"))[0].inputs == ("a", "b")
    unnamed, account = route(forward("a", "b", interface="effort"), inputs=("u1", "u2"), set_points=False)
    assert unnamed.inputs == ("u1", "u2") and "a (u1), b (u2)" in account
    assert not route(forward("a", "b", "c", interface="velocity"), set_points=False)[0].holds_positions


def test_an_order_that_nobody_confirms_is_kept_and_said_to_be_assumed():
    found, account = route(Receiver("/driver", ARRAY))
    assert found.inputs == ("b", "a") and "The order b, a is assumed" in account


@pytest.mark.parametrize(
    ("receivers", "sender", "cause"),
    [
        ([], {}, "Nobody subscribes to /commands"),
        (
            [Receiver("/base", "geometry_msgs/msg/Twist")],
            {},
            "/base takes /commands as geometry_msgs/msg/Twist",
        ),
        ([Receiver("/driver", NUMBER)], {}, "no command would arrive"),
        ([Receiver("/arm", TRAJECTORY, JOINTS), Receiver("/echo", ARRAY)], {"kind": ARRAY}, "/arm takes"),
        ([Receiver("/arm", TRAJECTORY)], {"set_points": False}, "Set 'inputs_are_positions'"),
        ([forward("a", "c")], {}, "Name each input as the joint"),
        ([forward("a", "b")], {"inputs": ("a", "b")}, "in the same order"),
        ([forward("a", "b", interface="effort")], {}, "commands each joint's effort"),
        ([forward("a", "b")], {"set_points": False}, "would jump to 'safe_command'"),
        ([forward("a", "b", "c", interface="effort")], {"set_points": False}, "no constant effort"),
        ([forward("a", "b"), forward("b", "a")], {}, "with different joints"),
    ],
)
def test_a_route_that_could_surprise_is_refused(receivers, sender, cause):
    with pytest.raises(LgpError, match=cause):
        route(*receivers, **sender)


class Loop:
    """A commander whose messages go to a list, and a robot that is at `positions` and moves at `velocity`."""

    def __init__(self, monkeypatch, kind=ARRAY, **options):
        self.messages, self.now, self.positions, self.velocity = [], 0.0, np.zeros(2), np.zeros(2)
        outlet = SimpleNamespace(route=Route(kind, JOINTS, JOINTS), field="position", topics=[])
        outlet.publish = self.messages.extend
        monkeypatch.setattr(_commander, "Outlet", lambda *_: outlet)
        commanding = Commanding.pick({"inputs_are_positions": True} | options)
        limits = LimitSettings.pick({"input_min": -1, "input_max": 1, "velocity_max": RATE} | options)
        self.commander = Commander(None, Source(positions=JOINTS, inputs=JOINTS), commanding, limits)
        self.commander.begin(self.measured(), {})

    def measured(self):
        times = np.array([-PERIOD, 0.0])
        return Segment(times, self.positions + np.outer(times, self.velocity), times, np.zeros((2, 2)))

    def cycle(self, wanted, follows=1.0, late=0.0):
        """The robot goes `follows` of the way to its set-point. No `wanted` means the safe command."""
        self.now += PERIOD + late
        self.commander.note(self.measured(), may_rest_here=wanted is not None)
        result = (
            self.commander.send_safe(self.now) if wanted is None else self.commander.send(wanted, self.now)
        )
        self.velocity = follows * (self.commander.last - self.positions) / PERIOD
        self.positions = self.positions + self.velocity * PERIOD
        return result

    def stop(self, follows=1.0):
        assert any(self.cycle(None, follows) for _ in range(100))

    def steps(self):
        return np.abs(np.diff([np.zeros(2), *(message.data for message in self.messages)], axis=0))


def test_set_points_keep_the_speed_limit_after_a_stall_and_on_the_way_to_a_safe_pose(monkeypatch):
    loop = Loop(monkeypatch, safe_command=-0.5)
    for cycle in range(60):
        sent = loop.cycle([5.0, 0.3], follows=0.3, late=0.2 * (cycle == 10))
    assert sent == pytest.approx([1.0, 0.3])
    loop.stop(follows=0.3)
    assert list(loop.messages[-1].data) == [-0.5, -0.5] and loop.steps().max() == pytest.approx(RATE * PERIOD)


def test_torques_keep_their_rate_but_become_safe_at_once(monkeypatch):
    loop = Loop(monkeypatch, inputs_are_positions=False, safe_command=0.1, input_rate_max=[5.0, np.inf])
    assert [loop.cycle([1, -1]).tolist() for _ in range(2)] == [
        pytest.approx([0.2, -1]),
        pytest.approx([0.3, -1]),
    ]
    assert loop.cycle(None) and list(loop.messages[-1].data) == [0.1, 0.1]


@pytest.mark.parametrize(("moves_for", "bound"), [(0, 0.025), (10, 0.1)])
def test_a_set_point_waits_beside_a_joint_that_has_stopped(monkeypatch, moves_for, bound):
    loop, leads = Loop(monkeypatch), []
    for _ in range(moves_for):
        loop.cycle([1.0, 0.0], follows=0.3)
    with pytest.raises(Stop, match="'a' does not follow its set-point"):
        for _ in range(50):
            leads.append(loop.cycle([1.0, 0.0], follows=0.0)[0] - loop.positions[0])
    assert max(leads[5:]) == pytest.approx(bound) and len(leads) > 10
    loop.stop(follows=0.0)
    assert (
        list(loop.messages[-1].data) == loop.positions.tolist() and loop.steps().max() < 1.001 * RATE * PERIOD
    )


def test_a_joint_that_sinks_under_its_load_is_not_followed_down(monkeypatch):
    loop = Loop(monkeypatch)
    with pytest.raises(Stop, match="does not follow"):
        for _ in range(50):
            loop.cycle([0.5, 0.0], follows=-0.05)


def test_an_orderly_stop_slows_down_and_does_not_turn_back(monkeypatch):
    loop = Loop(monkeypatch)
    for _ in range(10):
        loop.cycle([1.0, 0.0], follows=0.3)
    loop.commander.brake()
    loop.stop(follows=0.3)
    speeds = np.diff([message.data[0] for message in loop.messages[8:]]) / PERIOD
    assert speeds.min() >= 0 and np.abs(np.diff([*speeds, 0])).max() < RATE / 5


def test_a_node_that_thaws_does_not_call_a_resting_arm_back(monkeypatch):
    loop = Loop(monkeypatch)
    for _ in range(10):
        loop.cycle([1.0, 0.0], follows=0.3)
    loop.commander.let_rest()
    loop.stop()
    assert len(loop.messages) == 10


@pytest.mark.parametrize("command", [[np.nan, 0.0], [np.inf, 0.0], [0.0], 0.0])
def test_a_command_that_is_no_number_for_each_input_is_a_fault(monkeypatch, command):
    with pytest.raises(Stop, match="not one finite number for each"):
        Loop(monkeypatch, JOINT_STATE).cycle(command)


def test_a_start_outside_the_input_limits_is_refused(monkeypatch):
    with pytest.raises(LgpError, match="'a' is at 0, outside 'input_min'"):
        Loop(monkeypatch, input_min=0.2)


def test_trajectories_join_without_a_step_and_the_last_one_brakes_within_the_limits(monkeypatch):
    loop, controller = Loop(monkeypatch, TRAJECTORY), Trajectory(JOINTS, np.zeros(2))
    for late in (0, 0, 0.01, 0, 0, 0.1, 0, -0.01, 0.002, 0, 0):
        loop.cycle([1.0, -0.1], follows=0.5, late=late)
        before = controller.at(loop.now)
        assert not controller.take(loop.messages[-1], loop.now, loop.positions, loop.velocity)
        assert controller.at(loop.now) == pytest.approx(before)
        assert loop.messages[-1].points[0].velocities[0] > 0
    path = np.array([controller.at(loop.now + time) for time in np.arange(0, 0.3, 0.001)])
    speeds = np.diff(path[:, 0]) / 0.001
    assert RATE / 2 < speeds.max() < 1.01 * RATE and np.abs(np.diff(speeds)).max() / 0.001 < 20
    assert not speeds[-1] and path.max() <= 1


def test_trajectories_settle_though_every_message_is_late(monkeypatch):
    loop = Loop(monkeypatch, TRAJECTORY)
    for _ in range(6):
        loop.cycle([0.01, 0.0], late=3 * PERIOD)
    assert [point.positions[0] for point in loop.messages[-1].points] == pytest.approx([0.01] * 3)
