"""The demo's part over DDS: the nodes as processes, driven as a user would."""

import signal
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from sensor_msgs.msg import JointState
from std_srvs.srv import SetBool
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from lgp_ros._errors import LgpError
from lgp_ros._types import Floats
from lgp_ros.harness._probe import Probe
from lgp_ros.nodes.common._messages import duration, read_trajectory, write_plan
from lgp_ros.nodes.common._streams import Streams
from lgp_ros.planning import Reference
from lgp_ros.recordings import Buffer, Recording, Source
from lgp_ros.recordings.messages import seconds


class Answer(NamedTuple):
    """What the predictor published for one plan."""

    time: Floats
    positions: Floats
    std: Floats
    energy: Floats
    energy_std: Floats


class Task(NamedTuple):
    """The controller's parameters, and what it follows for how long."""

    parameters: dict[str, Any]
    reference: Reference
    seconds: float


def run_nodes(
    source: Source,
    simulator: dict[str, Any],
    model_path: Path,
    durations: tuple[float, float, float],
    task: Task,
    say: Callable[[str], None],
) -> tuple[Recording, Answer, tuple[Floats, Floats]]:
    """Excite for the first of `durations`, learn, go on for at least the second, and predict the third.

    Returns the motion that the learner has not seen, which ends with the free swing, and its prediction.
    Last come the times and positions under the controller, which then takes over.
    """
    learning, testing, horizon = durations
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the children are stopped then too
    with Probe(model_path.parent, "/lgp_demo") as probe:
        names = {"positions": source.positions, "inputs": source.inputs}
        probe.start(
            "lgp_learner", (), None, model_path=model_path, inputs_are_forces=source.positions, **names
        )
        probe.start("lgp_predictor", rollout_rate=2)
        probe.start("lgp_simulator", excite=True, **simulator)
        say(
            f"Started simulator, learner and predictor on loopback. Exciting the pendulum for {learning:g} s."
        )
        probe.wait(lambda: int(probe.status("lgp_learner").get("buffer samples", 0)), "the first samples")
        probe.pause(learning)

        say("Calling lgp/retrain.")
        training = probe.request("lgp/retrain")
        probe.wait(lambda: probe.status("lgp_learner")["training"] != "idle" or training.done(), "training")
        streams = Streams(probe, source, keep=True)
        topics = ("lgp/rollout", "lgp/rollout_std", "lgp/rollout_energy")
        heard = [probe.listen(JointTrajectory, topic) for topic in topics]
        plans = probe.create_publisher(JointTrajectory, "lgp/plan", 1)
        probe.pause(testing)
        probe.wait(training.done, "the model", timeout=900)
        if not training.result().success:
            raise LgpError(training.result().message)
        say(training.result().message)
        probe.wait(lambda: all(heard) and plans.get_subscription_count(), "the predictor's first rollout")

        # The demo shares its computer with four nodes, so a stall is no reason to stop.
        probe.start(
            "lgp_controller", (), None, max_state_age=1.0, disable_after=0, **names, **task.parameters
        )
        say(f"Switching the torques off, and asking lgp/plan for the next {horizon:g} s.")
        probe.set_on("lgp_simulator", "excite", False)
        plans.publish(write_plan("let go", source.inputs, [0, horizon], np.zeros((2, len(source.inputs)))))
        probe.wait(lambda: all(map(_answer, heard)), "the answer to the plan")
        (time, positions), (_, std), (_, energy) = (read_trajectory(_answer(topic)) for topic in heard)
        if not time.size:
            raise LgpError(f"The predictor refused the plan. See {model_path.parent}/lgp_predictor.log.")
        probe.pause(horizon + 0.5)
        unseen = Buffer(1_000_000)
        unseen.add(streams.collector.take(flush=True))

        say(f"Enabling lgp_controller, to follow a reference for {task.seconds:g} s.")
        tracked = _track(probe, source, task, say)
    return unseen.recording(), Answer(time, positions, std, *energy.T), tracked


def _track(probe: Probe, source: Source, task: Task, say: Callable[[str], None]) -> tuple[Floats, Floats]:
    goals = probe.create_publisher(JointTrajectory, "lgp/goal", 1)
    probe.wait(lambda: int(probe.status("lgp_controller").get("models loaded", 0)), "the controller's model")
    probe.wait(goals.get_subscription_count, "the controller to subscribe to goals")
    goal, states = (
        JointTrajectory(joint_names=list(source.positions)),
        probe.listen(JointState, "joint_states"),
    )
    goal.points = [
        JointTrajectoryPoint(time_from_start=duration(time), positions=row)
        for time, row in zip(*(part.tolist() for part in task.reference), strict=True)
    ]
    goal.header.stamp = probe.get_clock().now().to_msg()
    goals.publish(goal)
    probe.pause(0.2)
    if not (answer := probe.call("lgp/enable", SetBool, data=True)).success:
        raise LgpError(answer.message)
    probe.pause(task.seconds)
    if (status := probe.status("lgp_controller"))["enabled"] != "True":
        say(f"lgp_controller has stopped early, which the tracking error includes. {status['message']}")
    times = np.array([seconds(state.header.stamp) for state in states]) - seconds(goal.header.stamp)
    return times[times < task.seconds], np.array([state.position for state in states])[times < task.seconds]


def _answer(messages: list[JointTrajectory]) -> Any:
    return next((message for message in messages if message.header.frame_id), None)
