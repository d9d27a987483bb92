"""From lgp/plan to lgp/rollout, beside a plain rclpy echo of the same message.

Two joints, 20 steps, positions and commands at 500 Hz. Plans to the predictor and to the echo take turns.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import rclpy
from trajectory_msgs.msg import JointTrajectory

from lgp_ros.harness._probe import Probe
from lgp_ros.nodes.common._messages import write_plan
from lgp_ros.recordings import Buffer
from lgp_ros.simulation import Pendulum, record
from lgp_ros.training import Settings, train

PLANT, DT, STEPS = Pendulum(links=2), 0.05, 20


def echo():
    rclpy.init()
    node = rclpy.create_node("echo")
    answers = node.create_publisher(JointTrajectory, "echo/rollout", 100)
    node.create_subscription(JointTrajectory, "echo/plan", lambda plan: answers.publish(plan), 100)
    rclpy.spin(node)


class Route:
    def __init__(self, probe, prefix):
        self.probe, self.count, self.answer = probe, 0, (None, 0.0, 0)
        self.plans = probe.create_publisher(JointTrajectory, f"{prefix}/plan", 100)
        answers = probe.create_subscription(JointTrajectory, f"{prefix}/rollout", self.note, 100)
        probe.wait(
            lambda: self.plans.get_subscription_count() and probe.count_publishers(answers.topic_name), prefix
        )

    def note(self, message):
        if message.header.frame_id:
            self.answer = (message.header.frame_id, time.perf_counter(), len(message.points))

    def round_trip(self, plan):
        """Milliseconds, or NaN for a refused plan."""
        self.count += 1
        plan.header.frame_id = str(self.count)
        sent = time.perf_counter()
        self.plans.publish(plan)
        self.probe.wait(lambda: self.answer[0] == plan.header.frame_id, "an answer", 30)
        return 1e3 * (self.answer[1] - sent) if self.answer[2] else np.nan


def measure(probe, routes, seconds, meanwhile=lambda: None):
    random, rows, end = np.random.default_rng(0), [], time.monotonic() + seconds
    while time.monotonic() < end:
        meanwhile()
        plan = write_plan(
            "", PLANT.input_names, DT * np.arange(STEPS + 1), random.normal(size=(STEPS + 1, 2))
        )
        rows.append([])
        for route in routes:
            time.sleep(random.uniform(0.005, 0.02))  # out of step with the nodes' timers
            rows[-1].append(route.round_trip(plan))
    return np.array(rows)


def show(label, rows):
    (plain, ours), (plain_99, ours_99) = np.nanpercentile(rows, [50, 99], axis=0)
    print(
        f"| {label} | {len(rows)} | {np.isnan(rows).sum()} | {plain:.2f} | {ours:.2f} | {ours - plain:+.2f} "
        f"| {plain_99:.2f} | {ours_99:.2f} |",
        flush=True,
    )


def benchmark(folder, seconds):
    recording, buffer = record(PLANT, 80, rate=500, noise=1e-4), Buffer(200_000)
    buffer.add(recording)
    (folder / "model.lgp.buffer").write_bytes(buffer.to_bytes())
    train([recording], Settings(dt=DT)).save(folder / "model.lgp")

    with Probe(folder) as probe, subprocess.Popen([sys.executable, __file__, "--echo"]) as echoing:
        try:
            probe.start("lgp_simulator", links=2, rate=500, excite=True, noise=1e-4)
            names = {"positions": PLANT.position_names, "inputs": PLANT.input_names}
            probe.start("lgp_learner", (), model_path=folder / "model.lgp", dt=DT, **names)
            probe.start("lgp_predictor")
            routes = [Route(probe, "echo"), Route(probe, "lgp")]
            probe.wait(lambda: "prediction error over 1 s" in probe.status("lgp_predictor"), "the predictor")
            measure(probe, routes, 1)

            print(
                "| learner | plans | refused | echo median (ms) | predictor median | above | echo p99 | p99 |"
            )
            print("|---" * 8 + "|")
            show("buffering", measure(probe, routes, seconds))
            calls = [probe.request("lgp/retrain")]
            rows = measure(
                probe,
                routes,
                seconds,
                lambda: calls[-1].done() and calls.append(probe.request("lgp/retrain")),
            )
            show(f"retraining ({len(calls) - 1} finished)", rows)
            print("Positions came at", probe.status("lgp_predictor")["joint_states rate (Hz)"], "Hz.")
        finally:
            echoing.kill()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=40, help="of each of the two measurements")
    parser.add_argument("--echo", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.echo:
        echo()
    with tempfile.TemporaryDirectory() as folder:
        benchmark(Path(folder), arguments.seconds)
