"""The guards, the exciter and the adapting learner, over real DDS.

Run as `python -m benchmarks.nodes.safety PART`.

faults     seconds from each fault to the safe command and to ERROR, while tracking and while holding
calm       stops that should not happen, while the double pendulum tracks under sensor noise
scratch    from no model, through lgp_excite and lgp/retrain, to tracking
change     the prediction error after the pendulum's mass has doubled, with `adapt` on

closed_loop.py counts the stops in swing-ups. On a busy computer, start `faults` and `calm` under `chrt -r 1`.
"""

import argparse
import json
import multiprocessing
import os
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from std_srvs.srv import SetBool
from trajectory_msgs.msg import JointTrajectory

from lgp_ros import LgpError, Settings, train
from lgp_ros.harness._probe import Probe
from lgp_ros.simulation import Pendulum, SoftFinger, record
from testbed import faulty_robot
from testbed.driving import goal_message, path_of

TRACKED = 0.1  # the RMS error that counts as tracking, as a share of the reference's own RMS


class Robot(NamedTuple):
    driver: dict
    parameters: dict

    @classmethod
    def of(cls, plant, low, high, driver, **more):
        lowest, highest = (limit.tolist() for limit in plant.input_range)
        parameters = {"positions": plant.position_names, "inputs": plant.input_names, "safe_command": 0.0}
        parameters |= {"input_min": lowest, "input_max": highest, "position_min": low, "position_max": high}
        return cls({"rate": 50, "noise": 0.001} | driver, parameters | more)

    def reference(self, times):
        """A sine for each position, over 40% of its range."""
        low, high = (np.array(self.parameters[name]) for name in ("position_min", "position_max"))
        return (low + high) / 2 + 0.2 * (high - low) * np.sin(times[:, None] * [1.3, 2.1][: len(low)])


def robot_named(name, seed=0):
    if name == "pendulum":
        return Robot.of(Pendulum(), [-0.8], [0.8], {"seed": seed}, velocity_max=3.0)
    if name == "soft_finger":
        return Robot.of(SoftFinger(), [-0.15], [1.1], {"plant": name, "seed": seed})
    if name == "servo":
        limits = {"input_min": -1.0, "input_max": 1.0, "safe_command": [""], "inputs_are_positions": True}
        return Robot.of(Pendulum(), [-0.8], [0.8], {"servo": 300.0, "seed": seed}, **limits)
    if name == "mechanism":
        return Robot.of(
            faulty_robot.Mechanism(seed), [-0.8] * 2, [0.8] * 2, {"mechanism": seed, "seed": seed}
        )
    return Robot.of(Pendulum(links=2), [-0.7, -0.9], [0.7, 0.9], {"links": 2}, velocity_max=4.0)


def switch_on(probe, service):
    probe.wait(lambda: probe.call(service, SetBool, data=True).success or probe.pause(0.2), service, 200)


def send_reference(probe, robot, duration):
    goals = probe.create_publisher(JointTrajectory, "lgp/goal", 1)
    probe.wait(goals.get_subscription_count, "the planner to subscribe to goals")
    began, ahead = time.time(), np.arange(0, duration, 0.05)
    goals.publish(goal_message(began, ahead, robot.reference(ahead), robot.parameters["positions"]))
    return began


def tracking_error(robot, states, began, since):
    times, positions = path_of(states)
    wanted = robot.reference(times - began)[times > since]
    return np.sqrt(np.mean((positions[times > since] - wanted) ** 2) / wanted.var(axis=0).mean())


def nearest_to_limits(robot, probe):
    """The largest share of the way from rest to a limit that the true state has gone."""
    probe.pause(1.2)
    extremes, count = (
        np.array(json.loads(probe.status("lgp_simulator")["extremes"])),
        len(robot.parameters["positions"]),
    )
    shares = extremes[:, :count] / [robot.parameters["position_min"], robot.parameters["position_max"]]
    return max(
        shares.max(),
        np.abs(extremes[:, count : 2 * count]).max() / robot.parameters.get("velocity_max", np.inf),
    )


def trained(plant, logs):
    """A model from a minute of simulated data, with every setting left to training."""
    if not (path := logs / f"{plant.links}_links.lgp").exists():
        recording = record(plant, 60, amplitude=0.7, noise=0.001, seed=1)
        train([recording], Settings(inputs_are_forces=plant.position_names)).save(path)
    return path


class Reactions:
    """When the planner's commands and reports arrived."""

    def __init__(self, probe, node, safe):
        self.commands, self.reports, self._node, self._safe = [], [], node, safe
        probe.create_subscription(Float64MultiArray, "commands", self._note_command, 1000)
        probe.create_subscription(DiagnosticArray, "/diagnostics", self._note_report, 100)

    def _note_command(self, message):
        self.commands.append((time.time(), not np.any(np.array(message.data) - self._safe)))

    def _note_report(self, report):
        for status in report.status:
            if status.name.endswith(self._node) and status.level == DiagnosticStatus.ERROR:
                self.reports.append((time.time(), status.message))

    def after(self, moment):
        """Seconds until the commands were safe for good and until ERROR, and the cause."""
        last_push = max(arrival for arrival, is_safe in self.commands if not is_safe)
        safe = min((arrival for arrival, _ in self.commands if arrival > last_push), default=np.inf)
        reports = [item for item in self.reports if item[0] > moment] or [(np.inf, "")]
        return safe - moment, reports[0][0] - moment, reports[-1][1]


def faults(options, logs):
    robot, random = robot_named("pendulum"), np.random.default_rng(0)
    # Limits that are far away, so that they stop nothing.
    parameters = robot.parameters | {"position_min": -3.0, "position_max": 3.0, "velocity_max": 20.0}
    with Probe(logs, "/faults") as probe:
        faulty_robot.start(probe, **robot.driver)
        probe.start(options.node, model_path=trained(Pendulum(), logs), **parameters)
        reactions = Reactions(probe, options.node, 0.0)
        for task in ("tracking", "holding"):
            if task == "tracking":
                send_reference(probe, robot, 600)
            else:
                probe.set_on(options.node, "goal", [0.25])
            for fault in ("late", "creeping", "frozen", "missing", "reversed", "dead"):
                results = []
                for _ in range(options.runs):
                    switch_on(probe, "lgp/enable")
                    probe.pause(random.uniform(2.5, 3.5))
                    probe.set_on("lgp_simulator", "fault", fault)
                    probe.pause(2.0)
                    probe.wait(
                        lambda f=fault: probe.status("lgp_simulator")["fault"] == f, "the driver's report"
                    )
                    results.append(reactions.after(float(probe.status("lgp_simulator")["since"])))
                    is_off = probe.call("lgp/enable", SetBool, data=False).message.startswith("Already")
                    results[-1] += (is_off,)
                    probe.set_on("lgp_simulator", "fault", "none")
                safe, error, messages, off = zip(*results, strict=True)
                print(
                    f"{task}, {fault}: safe command after {np.round(safe, 2)} s, ERROR after "
                    f"{np.round(error, 2)} s, disabled {sum(off)} of {len(off)}. {messages[-1][:90]}",
                    flush=True,
                )


def calm(options, logs):
    robot = robot_named("double")
    with Probe(logs, "/calm") as probe:
        faulty_robot.start(probe, **robot.driver)
        probe.start(options.node, model_path=trained(Pendulum(links=2), logs), **robot.parameters)
        reactions, states = Reactions(probe, options.node, 0.0), probe.listen(JointState, "joint_states")
        began, stops, misfit = send_reference(probe, robot, options.seconds + 120), 0, 0.0
        switch_on(probe, "lgp/enable")
        reactions.reports.clear()
        enabled = time.time()
        while time.time() < enabled + options.seconds:
            probe.pause(1)
            misfit = max(misfit, float(probe.status(options.node)["model misfit"]))
            if probe.status(options.node)["enabled"] == "False":
                stops += 1
                switch_on(probe, "lgp/enable")
        status = probe.status(options.node)
    print(
        f"{options.seconds:g} s: {stops} stops, {status['safe commands']} safe commands, largest "
        f"misfit {misfit:.2f}, error {tracking_error(robot, states, began, enabled + 3):.1%}",
        *{message for _, message in reactions.reports},
        sep="\n",
    )


def from_scratch(name, seed, logs, turn):
    """Runs excite side by side, and take turns to train and to plan."""
    robot, folder = robot_named(name, seed), logs / f"{name}_{seed}"
    folder.mkdir()
    with Probe(folder, f"/{name}_{seed}") as probe:
        faulty_robot.start(probe, **robot.driver)
        try:
            files = robot.parameters | {"model_path": folder / "model.lgp"}
            learner, exciter = (probe.start(node, **files) for node in ("lgp_learner", "lgp_excite"))
            probe.wait(
                lambda: int(probe.status("lgp_learner").get("joint_states messages", 0)), "the learner"
            )
            switch_on(probe, "lgp/excite")
            began = time.time()
            probe.pause(2)
            probe.wait(lambda: probe.status("lgp_excite")["enabled"] == "False", "the exciter to end")
            if probe.status("lgp_excite")["enough data"] != "True":
                raise LgpError(probe.status("lgp_excite")["message"])
            excited, reach = time.time() - began, nearest_to_limits(robot, probe)
            exciter.stop()
            with turn:
                if not (answer := probe.call("lgp/retrain")).success:
                    raise LgpError(answer.message)
                learner.stop()
                probe.start("lgp_mppi", **files)
                states = probe.listen(JointState, "joint_states")
                began = send_reference(probe, robot, 240)
                switch_on(probe, "lgp/enable")
                enabled = time.time()
                probe.pause(10)
                tracked = list(states)
                if probe.status("lgp_mppi")["enabled"] != "True":
                    raise LgpError(probe.status("lgp_mppi")["message"])
                probe.processes[-1].stop()
        except LgpError as failure:
            print(f"{name} {seed}: FAILED. {failure}", flush=True)
            return False, nearest_to_limits(robot, probe)
        error, nearest = tracking_error(robot, tracked, began, enabled + 3), nearest_to_limits(robot, probe)
    print(
        f"{name} {seed}: excited for {excited:.0f} s, to {reach:.0%} of a limit; tracked within {error:.1%}; "
        f"never beyond {nearest:.0%} of a limit",
        flush=True,
    )
    return error < TRACKED, nearest


def scratch(options, logs):
    context, seeds = multiprocessing.get_context("spawn"), range(options.first, options.first + options.runs)
    with context.Manager() as manager, ProcessPoolExecutor(options.at_once, context) as pool:
        turn = manager.Lock()
        runs = {
            (name, seed): pool.submit(from_scratch, name, seed, logs, turn)
            for seed in seeds
            for name in options.plants
        }
        for name in options.plants:
            tracked, nearest = zip(*(runs[name, seed].result() for seed in seeds), strict=True)
            print(f"{name}: {sum(tracked)} of {len(seeds)} tracked, within {max(nearest):.0%} of the limits")


def change(options, logs):
    names, key = {"positions": ["q1"], "inputs": ["u1"]}, "prediction error over 1 s"
    for seed in range(options.first, options.first + options.runs):
        (folder := logs / f"change_{seed}").mkdir()
        (path := folder / "model.lgp").write_bytes(trained(Pendulum(), logs).read_bytes())
        with Probe(folder, f"/change_{seed}") as probe:
            faulty_robot.start(probe, excite=True, amplitude=0.7, noise=0.001, rate=50, seed=10 + seed)
            probe.start("lgp_learner", model_path=path, adapt=True, inputs_are_forces=["q1"], **names)
            probe.start("lgp_predictor", rollout_rate=0)
            probe.wait(lambda: key in probe.status("lgp_predictor"), "a prediction error")

            def errors(count, probe=probe):
                """One a second. After a gap in the positions there is none."""
                return [
                    probe.pause(1) or float(probe.status("lgp_predictor").get(key, "nan"))
                    for _ in range(count)
                ]

            before = np.nanmean(errors(20))
            probe.set_on("lgp_simulator", "fault", "heavy")
            windows = np.lib.stride_tricks.sliding_window_view(errors(45), 5)  # up to 5 s, 6 s and so on
            after = np.nanmean(windows, axis=1) / before
            updates = probe.status("lgp_learner")["trainings accepted"]
        print(
            f"seed {seed}: {before:.2g} rad before. The mean over 5 s rose to {after.max():.0f} times that, "
            f"was {after[25]:.2f} times at 30 s, and last above twice at "
            f"{5 + np.flatnonzero(after > 2).max(initial=-5)} s; {updates} updates",
            flush=True,
        )


def main():
    parts = {part.__name__: part for part in (faults, calm, scratch, change)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--runs", type=int, default=10, help="of each fault or plant")
    parser.add_argument(
        "--node", choices=("lgp_mppi", "lgp_controller"), default="lgp_mppi", help="in faults and calm"
    )
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--seconds", type=float, default=600, help="of calm tracking")
    parser.add_argument(
        "--plants", nargs="+", default=["pendulum", "soft_finger", "mechanism"], help="or servo"
    )
    parser.add_argument("--at-once", type=int, default=2, help="runs from scratch, each on its own domain")
    parser.add_argument("--logs", type=Path, help="a folder for logs and models")
    options = parser.parse_args()
    logs = options.logs or Path(tempfile.mkdtemp(prefix="lgp_safety_"))
    logs.mkdir(exist_ok=True)
    print(f"logs in {logs}", flush=True)
    os.environ["ROS_LOG_DIR"] = str(logs / "ros")
    parts[options.part](options, logs)


if __name__ == "__main__":
    main()
