"""Excite, learn and control over real DDS, with no model given in advance.

Swing-up: config/swing_up.yaml as shipped, once for each seed. A seed passes if the pendulum stays within
0.2 rad of upright for 5 s, at most 20 s after it was let go from hanging.
Tracking: the double pendulum follows two sines, with the learned model and then with its true equations.
"""

import argparse
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import yaml
from sensor_msgs.msg import JointState
from std_srvs.srv import SetBool
from trajectory_msgs.msg import JointTrajectory

from lgp_ros._errors import LgpError
from lgp_ros.harness._probe import Probe
from lgp_ros.simulation import Pendulum
from testbed.driving import HOLD, enable, goal_message, learn, path_of, swing_up

ROOT = Path(__file__).resolve().parents[2]
SWING_UP = ["--params-file", str(ROOT / "config" / "swing_up.yaml")]
PATIENCE = 20.0
DOUBLE = Pendulum(links=2)


def reference(times):
    return np.column_stack([0.3 * np.sin(1.3 * times), 0.4 * np.sin(2.1 * times)])


def track(probe, duration=12.0, settling=2.0):
    """The RMS error from the reference, the planner's latency, and how many commands had no plan."""
    states, goals = (
        probe.listen(JointState, "joint_states"),
        probe.create_publisher(JointTrajectory, "lgp/goal", 1),
    )
    probe.wait(lambda: int(probe.status("lgp_mppi").get("models loaded", 0)), "the planner's model")
    probe.wait(goals.get_subscription_count, "the planner to subscribe to goals")
    began, ahead = time.time(), np.arange(0, duration + 5, 0.02)
    goals.publish(goal_message(began, ahead, reference(ahead)))
    enable(probe)
    probe.pause(duration)
    times, positions = path_of(states)
    status = probe.status("lgp_mppi")
    probe.call("lgp/enable", SetBool, data=False)
    probe.destroy_publisher(goals)
    error = (positions - reference(times - began))[times > began + settling]
    return np.sqrt(np.mean(error**2)), float(status["plan latency (s)"]), int(status["safe commands"])


def run_swing_up(seed, excitation, logs):
    (folder := logs / f"seed_{seed}").mkdir()
    with Probe(folder, f"/seed_{seed}") as probe:
        for executable in ("lgp_simulator", "lgp_learner", "lgp_mppi"):
            probe.start(executable, SWING_UP, seed=seed)
        try:
            learn(probe, excitation)
            rise, error, torque = swing_up(probe, PATIENCE)
            status = probe.status("lgp_mppi")
        except LgpError as failure:
            print(f"seed {seed}: FAILED. {failure}", flush=True)
            return False
    held = f"up after {rise:.1f} s, then within {error:.3f} rad" if np.isfinite(rise) else "FAILED to hold"
    guards = f"{status['safe commands']} safe commands" if status["enabled"] == "True" else status["message"]
    print(f"seed {seed}: {held}; largest torque {torque:.2f} N m; {guards}", flush=True)
    return bool(np.isfinite(rise))


def run_tracking(excitation, logs):
    low, high = (limit.tolist() for limit in DOUBLE.input_range)
    parameters = {"positions": ["q1", "q2"], "inputs": ["u1", "u2"], "inputs_are_forces": ["q1", "q2"]}
    parameters |= {"links": 2, "excite": True, "amplitude": 0.7, "noise": 0.0001}
    parameters |= {"input_min": low, "input_max": high, "safe_command": 0.0, "max_state_age": 0.5}
    parameters |= {"plan_dt": 0.05, "samples": 128}
    (file := logs / "tracking.yaml").write_text(yaml.safe_dump({"/**": {"ros__parameters": parameters}}))
    with Probe(logs, "/tracking") as probe:
        arguments = ["--params-file", str(file)]
        *_, planner = (probe.start(name, arguments) for name in ("lgp_simulator", "lgp_learner", "lgp_mppi"))
        learn(probe, excitation)
        results = {"learned": track(probe)}
        planner.stop()
        command = [
            sys.executable,
            str(ROOT / "testbed" / "true_model.py"),
            "--ros-args",
            "-r",
            "__ns:=/tracking",
            *arguments,
        ]
        with (logs / "true_model.log").open("wb") as log, subprocess.Popen(command, stderr=log) as peer:
            try:
                probe.wait(lambda: probe.status("lgp_mppi").get("plans") == "0", "the second planner")
                results["true"] = track(probe)
            finally:
                peer.terminate()
    size = np.sqrt(np.mean(reference(np.arange(0, 100, 0.1)) ** 2))
    print(f"tracking a reference of {size:.2f} rad RMS:")
    for name, (error, latency, safe) in results.items():
        print(
            f"  {name} model: {error:.4f} rad RMS, plan latency {1e3 * latency:.0f} ms, {safe} safe commands"
        )
    print(f"  learned / true: {results['learned'][0] / results['true'][0]:.2f}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seeds", type=int, default=10, help="swing-ups to try")
    parser.add_argument("--at-once", type=int, default=2, help="swing-ups at a time, each on its own domain")
    parser.add_argument("--excitation", type=float, default=25.0, help="seconds of data to learn from")
    parser.add_argument("--no-tracking", action="store_true")
    options = parser.parse_args()
    logs = Path(tempfile.mkdtemp(prefix="lgp_closed_loop_"))
    print(f"logs in {logs}", flush=True)
    os.environ["ROS_LOG_DIR"] = str(logs / "ros")
    with ProcessPoolExecutor(options.at_once, multiprocessing.get_context("spawn")) as pool:
        runs = [pool.submit(run_swing_up, seed, options.excitation, logs) for seed in range(options.seeds)]
        print(f"swung up and held for {HOLD:g} s: {sum(run.result() for run in runs)} of {len(runs)} seeds")
    if not options.no_tracking:
        run_tracking(options.excitation, logs)


if __name__ == "__main__":
    main()
