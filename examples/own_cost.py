"""A cost and a limit of your own, on the finger that first_control.py has learned.

python examples/own_cost.py finger.lgp
"""

import sys

import numpy as np

import lgp_ros
from lgp_ros.planning import Controller, Reference
from lgp_ros.planning.costs import Cost
from lgp_ros.simulation import SoftFinger

TICK = 0.02


def spare_the_seals(motion):
    """A cost as a function: pressure above 50 kPa wears the finger out."""
    return np.maximum(motion.inputs[..., 0] - 50, 0) / 20


class SlowNearTheTable(Cost):
    """A limit as a class: beyond a bend of 0.6 rad, the finger closes no faster than `speed`."""

    def __init__(self, speed=0.3):
        self.speed = speed

    def residual(self, motion):
        allowed = self.speed + 5 * np.maximum(0.6 - motion.positions[..., 0], 0)
        return np.maximum(motion.velocities[..., 0] - allowed, 0)


def close_the_finger(model, **own):
    controller = Controller(model, input_min=0, input_max=100, safe_command=0, control_rate=1 / TICK, **own)
    controller.follow(Reference([0, 1.5], [0, 1.1]))
    finger, fastest = SoftFinger(), 0.0
    state = finger.rest()
    for time in np.arange(0, 4, TICK):
        pressure = controller.command(time, finger.positions(state))
        state = finger.step(state, pressure, TICK)
        if finger.positions(state)[0] > 0.6:
            fastest = max(fastest, finger.velocities(state)[0])
    bend = finger.positions(state)[0]
    return f"bend {bend:.3f} rad, pressure {pressure[0]:.1f} kPa, speed {fastest:.2f} rad/s"


if __name__ == "__main__":
    model = lgp_ros.load(sys.argv[1])
    print("as it comes:   ", close_the_finger(model))
    print("with the cost: ", close_the_finger(model, costs=[spare_the_seals]))
    print("with the limit:", close_the_finger(model, limits=[SlowNearTheTable()]))
