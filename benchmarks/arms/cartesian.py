"""The servo arm's tool, taken to a Cartesian goal and along a line: its RMS error in mm."""

import argparse

import numpy as np

import lgp_ros
from lgp_ros.planning import Controller, Reference, inverse_kinematics
from lgp_ros.planning.costs import LinkPose
from testbed import servo_arm, urdf_arms
from testbed.servo_arm import TICK, ServoArm

MOVE, SECONDS = np.array([-0.15, 0.2, 0.1]), 2.0


def errors(model, goal, way):
    """While it moves, and from 1 s after that. `goal` gives the tool's transforms at any times."""
    plant, times = ServoArm(1), TICK * np.arange(round((SECONDS + 2.5) / TICK))
    keywords = {
        "inputs_are_positions": True,
        "input_min": plant.low,
        "input_max": plant.high,
        "control_rate": 100,
    }
    keywords |= {"costs": [LinkPose("tool", goal)], "position_weight": 0} if "LinkPose" in way else {}
    controller, reference = Controller(model, **keywords), Reference.fixed(plant.rest)
    if "inverse_kinematics" in way:
        reference = Reference(times, inverse_kinematics(model, "tool", goal(times), plant.rest))
    controller.follow(reference)
    misses = []
    for time, wanted in zip(times, goal(times)[:, :3, 3], strict=True):
        positions = plant.positions()
        plant.step(controller.command(time, positions))
        misses.append(1e3 * np.linalg.norm(plant.tip(positions) - wanted))
    moving, squares = (times > 0.5) & (times < 0.5 + SECONDS), np.square(misses)
    return np.sqrt(squares[moving].mean()), np.sqrt(squares[times > SECONDS + 1.5].mean()), controller.fault


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.arms.cartesian", description=__doc__)
    parser.add_argument("--model", help="one that was trained before, in place of training on 60 s")
    if path := parser.parse_args().model:
        model = lgp_ros.load(path)
    else:
        model = lgp_ros.train(
            [servo_arm.record(ServoArm(), 60)], lgp_ros.Settings(urdf=urdf_arms.of_servo_arm())
        )

    def moved(shares):
        poses = np.tile(model.pose(ServoArm.rest, "tool"), (len(shares), 1, 1))
        poses[:, :3, 3] += shares[:, None] * MOVE
        return poses

    def line(times):
        share = np.clip((times - 0.5) / SECONDS, 0, 1)
        return moved(share**3 * (10 - 15 * share + 6 * share**2))

    for way in ("inverse_kinematics", "LinkPose", "LinkPose and inverse_kinematics"):
        _, at_rest, fault = errors(model, lambda times: moved(np.ones(len(times))), way)
        print(f"{way}, to a goal: {at_rest:.2f} at rest {fault}")
        print(
            "{}, along a line: {:.2f} moving, {:.2f} at rest {}".format(way, *errors(model, line, way)),
            flush=True,
        )


if __name__ == "__main__":
    main()
