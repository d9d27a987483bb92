"""The demo's part over DDS: simulator, learner and predictor as processes, driven as a user would."""

import signal
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from trajectory_msgs.msg import JointTrajectory

from lgp_ros._errors import LgpError
from lgp_ros._types import Floats
from lgp_ros.harness._probe import Probe
from lgp_ros.nodes.common._messages import read_trajectory, write_plan
from lgp_ros.nodes.common._streams import Streams
from lgp_ros.recordings import Buffer, Recording, Source


class Answer(NamedTuple):
    """What the predictor published for one plan."""

    time: Floats
    positions: Floats
    std: Floats
    energy: Floats
    energy_std: Floats


def learn_and_let_go(
    source: Source,
    simulator: dict[str, Any],
    model_path: Path,
    seconds: tuple[float, float, float],
    say: Callable[[str], None],
) -> tuple[Recording, Answer]:
    """Excite for the first of `seconds`, learn, go on for at least the second, and predict the third.

    Returns the motion that the learner has not seen, which ends with the free swing, and its prediction.
    """
    learning, testing, horizon = seconds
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
    return unseen.recording(), Answer(time, positions, std, *energy.T)


def _answer(messages: list[JointTrajectory]) -> Any:
    return next((message for message in messages if message.header.frame_id), None)
