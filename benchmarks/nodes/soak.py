"""Stream 7 joints and their commands at 1 kHz into a learner that keeps retraining, and a predictor.

Reports the messages that each node lost, and the memory of each process once the buffer is full.
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

from lgp_ros.harness._probe import Probe
from lgp_ros.nodes.common._messages import stamp

JOINTS, RATE = 7, 1000
BUFFERED_RATE = 500  # the buffer thins faster streams
POSITIONS, INPUTS = ([f"{letter}{number}" for number in range(1, JOINTS + 1)] for letter in "qu")
TOPICS, NODES = ("joint_states", "commands"), ("lgp_learner", "lgp_predictor")


class Arm:
    """Damped springs under sums of sines. Their motion has a closed form, so the sender costs little."""

    def __init__(self):
        random = np.random.default_rng(0)
        self.frequencies = random.uniform(0.5, 12, (JOINTS, 6))
        self.forces = np.exp(2j * np.pi * random.random((JOINTS, 6)))
        stiffness = random.uniform(15, 50, (JOINTS, 1))
        self.motions = self.forces / (stiffness - self.frequencies**2 + 2j * self.frequencies)

    def at(self, time):
        turns = np.exp(1j * self.frequencies * time)
        return [(part * turns).real.sum(axis=1).tolist() for part in (self.motions, self.forces)]


def soak(probe, folder, seconds, buffer_size):
    names = {"positions": POSITIONS, "inputs": INPUTS}
    learning = {
        "model_path": folder / "model.lgp",
        "buffer_size": buffer_size,
        "retrain_period": seconds / 40,
        # With seven joints, searching for these would take up the whole run.
        **{"dt": 0.05, "delay": 0, "shape": "springs", "force_model": "plain", "memory": "none"},
        **{"length_scale": 4, "regularization": 1, "refine_horizon": 0.3},
    }
    learner, predictor = (
        probe.start("lgp_learner", (), **names, **learning),
        probe.start("lgp_predictor", (), **names),
    )
    states = probe.create_publisher(JointState, "joint_states", 100)
    commands = probe.create_publisher(Float64MultiArray, "commands", 100)
    probe.wait(lambda: states.get_subscription_count() == commands.get_subscription_count() == 2, "the nodes")
    probe.pause(2)  # they may have matched us later than we them
    processes = {
        "lgp_learner": psutil.Process(learner.process.pid),
        "lgp_predictor": psutil.Process(predictor.process.pid),
    }
    (processes["training process"],) = processes["lgp_learner"].children()

    arm, memory, began, sent = Arm(), [], time.time(), 0
    while (now := time.time()) < began + seconds:
        positions, inputs = arm.at(now - began)
        state = JointState(name=POSITIONS, position=positions)
        state.header.stamp = stamp(now)
        states.publish(state)
        commands.publish(Float64MultiArray(data=inputs))
        sent += 1
        if sent % RATE == 0:
            memory.append(
                [now - began, *(process.memory_info().rss / 2**20 for process in processes.values())]
            )
        time.sleep(max(began + sent / RATE - time.time(), 0))
    probe.pause(5)

    print(f"Sent {sent} messages on each topic in {seconds:g} s ({sent / seconds:.0f} Hz).")
    for node in NODES:
        for topic in TOPICS:
            lost = sent - int(probe.status(node)[f"{topic} messages"])
            print(f"{node} lost {lost} on {topic} ({100 * lost / sent:.3f}%)")
    print(*(f"{node}: {dict(probe.status(node))}" for node in NODES), sep="\n")

    table = np.array(memory)
    full = table[table[:, 0] > buffer_size / BUFFERED_RATE]
    print("\n| peak resident memory (MiB) | " + " | ".join(processes) + " |\n|---|---|---|---|")
    for part in np.array_split(full, 5) if len(full) >= 5 else []:
        peaks = " | ".join(f"{peak:.0f}" for peak in part[:, 1:].max(axis=0))
        print(f"| {part[0, 0]:.0f} to {part[-1, 0]:.0f} s, buffer full | {peaks} |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=600)
    parser.add_argument("--buffer-size", type=int, help="samples; by default full after a fifth of the time")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, Probe(Path(folder)) as probe:
        soak(
            probe,
            Path(folder),
            arguments.seconds,
            arguments.buffer_size or int(arguments.seconds * BUFFERED_RATE / 5),
        )
