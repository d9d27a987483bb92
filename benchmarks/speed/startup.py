"""From a new process to its first rollout: a program beside `import jax`, and the predictor."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from trajectory_msgs.msg import JointTrajectory

from lgp_ros.harness._probe import Probe
from testbed import models

PROGRAM = """
import sys, lgp_ros
model = lgp_ros.load(sys.argv[1])
q, u = model.frame.position_centre, model.frame.input_centre
assert model.rollout(q, q, [u] * 20).std.all()
"""


def seconds(*arguments):
    began = time.perf_counter()
    subprocess.run([sys.executable, "-c", *arguments], check=True)
    return time.perf_counter() - began


def predictor(model, path):
    """Seconds to its first rollout, and its MiB two seconds later, beside a robot at rest."""
    with Probe(path.parent) as probe:
        states = probe.create_publisher(JointState, "joint_states", 10)
        commands, rollouts = probe.create_publisher(Float64MultiArray, "commands", 10), []

        def drive():
            state = JointState(name=model.position_names, position=model.frame.position_centre.tolist())
            state.header.stamp = probe.get_clock().now().to_msg()
            states.publish(state)
            commands.publish(Float64MultiArray(data=model.frame.input_centre.tolist()))

        probe.create_timer(0.01, drive)
        probe.create_subscription(
            JointTrajectory, "lgp/rollout", lambda _: rollouts.append(time.monotonic()), 10
        )
        began, before = time.monotonic(), set(psutil.Process().children())
        probe.start("lgp_predictor", model_path=path, input_topic="commands")
        probe.wait(lambda: rollouts and rollouts[-1] > rollouts[0] + 2, "rollouts", 300)
        (process,) = set(psutil.Process().children()) - before
        return rollouts[0] - began, process.memory_info().rss / 2**20


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.speed.startup", description=__doc__)
    models.add_folder(parser)
    folder = parser.parse_args().models
    for name, model in [(name, models.trained(name, folder)[0]) for name in models.ROBOTS]:
        with tempfile.TemporaryDirectory() as cache:
            os.environ["XDG_CACHE_HOME"] = cache
            model.save(path := Path(cache, "model.lgp"))
            cold, warm = predictor(model, path), predictor(model, path)
            ours, jax = np.median([(seconds(PROGRAM, path), seconds("import jax")) for _ in range(7)], axis=0)
        print(
            f"{name}: a program {ours:.2f} s, {ours / jax:.2f} of `import jax`; the predictor "
            f"{cold[0]:.1f} s and {cold[1]:.0f} MiB cold, {warm[0]:.1f} s and {warm[1]:.0f} MiB warm",
            flush=True,
        )


if __name__ == "__main__":
    main()
