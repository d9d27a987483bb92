"""lgp_predictor beside the simulator, given nothing but a model file."""

import dataclasses
from array import array

import numpy as np
import pytest
from rclpy.qos import qos_profile_sensor_data
from ros_harness import Planner, figure, launch, says
from sensor_msgs.msg import JointState
from std_msgs.msg import UInt8MultiArray
from visualization_msgs.msg import MarkerArray

from lgp_ros.nodes.common._messages import read_trajectory, write_plan
from lgp_ros.nodes.common._model_feed import MODEL_QOS
from lgp_ros.recordings.messages import seconds
from lgp_ros.simulation import Pendulum

INPUTS, PLANT = ["u1", "u2"], Pendulum(links=2)


def hold(torques=(0, 0), horizon=1.0):
    return write_plan("", INPUTS, [0, horizon], [torques, torques])


@pytest.fixture(scope="module")
def model_path(tmp_path_factory, pendulum_model):
    path = tmp_path_factory.mktemp("predictor") / "pendulum.lgp"
    pendulum_model.save(path)
    return path


@pytest.fixture(scope="module")
def simulator(shared_probe):
    return [shared_probe.start("lgp_simulator", links=2, rate=50)]


@pytest.fixture(scope="module")
def predictor(shared_probe, model_path, simulator):
    parameters = {"marker_points": ["q1", "0.5", "q2"], "position_timeout": 3, "rollout_rate": 3}
    (process,) = launch(shared_probe, "predict.launch.xml", parameters, model_path=model_path).values()
    shared_probe.wait(lambda: figure(shared_probe, "lgp_predictor", "models loaded"), "the model")
    return process


@pytest.fixture(scope="module")
def planner(shared_probe, predictor):
    planner = Planner(shared_probe)
    shared_probe.wait(lambda: planner.ask(hold())[0].points, "a first rollout")
    return planner


@pytest.fixture
def excited(shared_probe, planner):
    shared_probe.set_on("lgp_simulator", "excite", True)
    shared_probe.wait(
        lambda: any(not m.header.frame_id for m in planner.heard["rollout"]), "a periodic rollout"
    )


def test_a_plan_is_answered_before_any_command_was_sent(shared_probe, planner, pendulum_model):
    says(shared_probe, "lgp_predictor", "No command has come on commands")
    # The second input changes at 0.5 s, and the names come in another order than the model's.
    rollout, std, energy = planner.ask(write_plan("", ["u2", "u1"], [0, 0.5, 1], [[0, 0], [1, 0], [1, 0]]))
    times, positions = read_trajectory(rollout)
    states = np.array([PLANT.step(PLANT.rest(), [0, 1], max(t - times[0] - 0.5, 0)) for t in times])
    assert len(times) == 21 and times[-1] - times[0] == pytest.approx(1, abs=1e-6)
    assert np.abs(positions - states[:, :2]).max() < 0.1 * np.abs(states[:, :2]).max()
    velocities = np.array([point.velocities for point in rollout.points])
    assert np.abs(velocities - states[:, 2:]).max() < 0.2 * np.abs(states[:, 2:]).max()

    assert std.header == energy.header == rollout.header
    spread = read_trajectory(std)[1]
    assert std.joint_names == ["q1", "q2"] and (spread[-1] > spread[0]).all()
    joules = read_trajectory(energy)[1]
    assert energy.joint_names == ["energy", "energy_std"] and (joules[:, 1] > 0).all()
    in_python = pendulum_model.rollout([0, 0], [0, 0], [[0, 0]] * 10 + [[0, 1]] * 10)
    assert joules[1:] == pytest.approx(np.column_stack([in_python.energy, in_python.energy_std]), abs=1e-4)
    assert spread[1:] == pytest.approx(in_python.std, rel=1e-3)


def test_periodic_rollouts_energy_markers_and_diagnostics(shared_probe, planner, excited):
    probe = shared_probe
    states, energies = probe.listen(JointState, "joint_states"), probe.listen(JointState, "lgp/energy")
    markers = probe.listen(MarkerArray, "lgp/markers")
    probe.wait(lambda: states and len(energies) > 2 and markers, "energy and markers")

    def described(energy):
        rollouts = [m for m in planner.heard["rollout"] if m.header == energy.header]
        measured = [m for m in states if abs(seconds(m.header.stamp) - seconds(energy.header.stamp)) < 1e-4]
        return rollouts and measured and (energy, rollouts[0], measured[0])

    energy, rollout, state = probe.wait(lambda: described(energies[-2]), "one moment on every topic")
    assert rollout.header.frame_id == "" and energy.name == ["energy", "energy_std"]
    first = rollout.points[0]
    assert list(first.positions) == pytest.approx(list(state.position), abs=0.005)
    assert energy.position[0] == pytest.approx(
        PLANT.energy(np.r_[first.positions, first.velocities]), abs=0.3
    )

    (line,) = markers[-1].markers
    path = [[point.x, point.z] for point in line.points]
    assert line.header.frame_id == "world" and {point.y for point in line.points} == {0.5}
    probe.wait(
        lambda: path in [read_trajectory(m)[1].tolist() for m in planner.heard["rollout"]], "its rollout"
    )

    probe.wait(
        lambda: 0 < figure(probe, "lgp_predictor", "prediction error over 1 s") < 0.02, "a small error"
    )
    assert figure(probe, "lgp_predictor", "joint_states rate (Hz)") > 0


@pytest.mark.parametrize(
    ("plan", "reason"),
    [
        (write_plan("", ["u1", "motor"], [0, 1], np.zeros((2, 2))), "must be the model's inputs"),
        (write_plan("", ["u1"], [0, 1], np.zeros((2, 1))), "are ['u1'], but must be"),
        (write_plan("", INPUTS, [0, 1], np.zeros((2, 3))), "must hold 2 values"),
        (write_plan("", INPUTS, [], np.zeros((0, 2))), "no points"),
        (write_plan("", INPUTS, [0, 1, 0.5], np.zeros((3, 2))), "times go backwards"),
        (hold((np.nan, 0)), "not all finite"),
        (hold(horizon=1e6), "beyond max_plan_horizon, 30 s"),
        (hold(horizon=0), "horizon is 0 s"),
        (hold((1e300, 0)), "did not converge"),
    ],
)
def test_a_bad_plan_gets_an_empty_rollout_and_a_logged_reason(shared_probe, predictor, planner, plan, reason):
    assert [len(answer.points) for answer in planner.ask(plan)] == [0, 0, 0]
    name = plan.header.frame_id
    assert reason in next(line for line in predictor.output().splitlines() if name in line)
    assert planner.ask(hold())[0].points


def test_a_best_effort_planner_is_answered(shared_probe, planner):
    assert Planner(shared_probe, qos_profile_sensor_data).ask(hold())[0].points


def test_bad_models_are_refused_and_a_good_one_takes_over(shared_probe, planner, pendulum_model, model_path):
    probe, content = shared_probe, pendulum_model.to_bytes()
    models = probe.create_publisher(UInt8MultiArray, "lgp/model", MODEL_QOS)
    models.publish(UInt8MultiArray(data=array("B", content[: len(content) // 2])))
    assert "Refused the model from" in says(probe, "lgp_predictor", "is damaged")
    model_path.write_text("time,q1\n0,0\n")
    assert str(model_path) in says(probe, "lgp_predictor", "is not an lgp_ros model")
    assert len(planner.ask(hold())[0].points) == 21

    models.publish(UInt8MultiArray(data=array("B", dataclasses.replace(pendulum_model, dt=0.1).to_bytes())))
    counts = set()
    probe.wait(lambda: counts.add(len(planner.ask(hold())[0].points)) or 11 in counts, "the new step")
    assert counts <= {21, 11}
    probe.wait(lambda: "Refused" not in probe.status("lgp_predictor")["message"], "the complaint to end")


def test_without_fresh_positions_nothing_is_predicted(shared_probe, predictor, planner, simulator, excited):
    assert simulator[0].stop() == 0
    says(shared_probe, "lgp_predictor", "No usable position has come on joint_states")
    assert not planner.ask(hold())[0].points
    planner.heard["rollout"].clear()
    says(shared_probe, "lgp_predictor", "Nobody publishes")
    shared_probe.pause(0.5)
    assert not planner.heard["rollout"]
    assert predictor.stop() == 0
