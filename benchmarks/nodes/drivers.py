"""How the nodes that send commands treat a driver. Run as `python -m benchmarks.nodes.drivers PART`.

excite     the exciter on the servo arm in lock-step, and its model beside one from the arm's own excitation
steps      how far set-points are from the arm when its controller is activated late, or its brake released
killed     seconds from a SIGKILL or a freeze of the exciter to the safe command, over DDS
"""

import argparse
import os
import signal
import tempfile
import time
from pathlib import Path

import numpy as np
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from std_srvs.srv import SetBool

from benchmarks.nodes.safety import switch_on
from lgp_ros import Settings, evaluate, train
from lgp_ros.harness._probe import Probe
from testbed import stock_controllers
from testbed.exciting import excite_servo_arm
from testbed.servo_arm import ServoArm, record
from testbed.stock_controllers import JOINTS


def excite(options, _):
    tests = {"the arm's own excitation": record(ServoArm(seed=100), 40)}
    tests["the exciter's"] = excite_servo_arm(ServoArm(seed=101), 101, excite_seconds=20).recording
    for seed in range(options.runs):
        run = excite_servo_arm(ServoArm(seed), seed)
        seconds, covered = run.recording.duration, np.ptp(run.recording.segments[0].positions, axis=0).min()
        print(
            f"seed {seed}: {run.stop or 'done'} after {seconds:.0f} s, saturated {run.saturated.max():.2%}, "
            f"covered at least {covered:.2f} rad",
            flush=True,
        )
        recordings = run.recording, record(ServoArm(seed), seconds)
        models = [train([recording], Settings(inputs_are_positions=True)) for recording in recordings]
        for name, test in tests.items():
            ours, theirs = (1e3 * evaluate(model, [test], 2.0).score for model in models)
            print(f"  over 2 s of {name}: {ours:.2f} mrad against {theirs:.2f}, {ours / theirs:.2f} times")


def steps(options, logs):
    limits = {
        "position_min": ServoArm.low.tolist(),
        "position_max": ServoArm.high.tolist(),
        "velocity_max": 3,
    }
    limits |= {"positions": JOINTS, "inputs": JOINTS, "inputs_are_positions": True}
    for controller, topic in (("forward", "commands"), ("trajectory", "joint_trajectory")):
        with Probe(logs, f"/{controller}") as probe:
            stock_controllers.start(probe, controller=controller)
            probe.start("lgp_excite", input_topic=f"arm_controller/{topic}", **limits)
            written, states = (
                probe.listen(JointState, t) for t in ("arm_controller/written", "joint_states")
            )
            for pause in np.linspace(1, 10, options.runs):
                probe.set_on("arm_controller", "active", False)
                switch_on(probe, "lgp/excite")
                probe.pause(pause)
                written.clear()
                probe.set_on("arm_controller", "active", True)
                probe.pause(0.3)
                step = np.abs(np.diff([message.position for message in written], axis=0)).max()
                print(f"{controller}, activated {pause:.1f} s late: a step of {step:.3f} rad", flush=True)
                probe.call("lgp/excite", SetBool, data=False)
            switch_on(probe, "lgp/excite")
            probe.pause(25)
            probe.set_on("arm_controller", "braked", True)
            leads = []
            for pause in (0.3, 0.3, 2.0):
                probe.pause(pause)
                measured = dict(zip(states[-1].name, states[-1].position, strict=True))
                leads.append(np.abs(written[-1].position - np.array([measured[j] for j in JOINTS])).max())
            print(
                f"{controller}, braked at full size: {np.round(leads, 3)} rad away after 0.3, 0.6 and 2.6 s"
            )
            print(f"  {probe.status('lgp_excite')['message'][:100]}", flush=True)


def killed(options, logs):
    limits = {"input_min": -1, "input_max": 1, "position_min": -1, "position_max": 1, "safe_command": 0}
    with Probe(logs, "/killed") as probe:
        probe.start("lgp_simulator", rate=50)
        heard = []
        probe.create_subscription(
            Float64MultiArray, "commands", lambda m: heard.append((time.time(), m.data[0])), 100
        )
        for how in (signal.SIGKILL, signal.SIGSTOP):
            delays = []
            for run in range(options.runs):
                name, service = f"{how.name}_{run}", f"lgp/excite:={how.name}_{run}/lgp/excite"
                remappings = ["-r", f"__node:={name}", "-r", service]  # a killed node lingers in the graph
                node = probe.start("lgp_excite", remappings, positions=["q1"], inputs=["u1"], **limits)
                switch_on(probe, f"{name}/lgp/excite")
                probe.pause(1)
                began = time.time()
                node.stop(how, patience=0) if how == signal.SIGKILL else node.process.send_signal(how)
                probe.pause(1)
                last_push = max(arrival for arrival, command in heard if command)
                delays.append(min((at for at, _ in heard if at > last_push), default=np.inf) - began)
                node.stop(signal.SIGKILL)
            print(f"{how.name}: the safe command after {np.round(delays, 3)} s", flush=True)


def main():
    parts = {part.__name__: part for part in (excite, steps, killed)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--runs", type=int, default=5)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as logs:
        os.environ["ROS_LOG_DIR"] = logs
        parts[options.part](options, Path(logs))


if __name__ == "__main__":
    main()
