"""A swing-up with costs written for the RealAIGym leaderboard, on its plant as testbed/gym.py restates it.

python -m examples.leaderboard pendubot|acrobot [MODEL]

Run it from the repository's root. Without a model, it first learns one from 60 s of random torques.
"""

import sys

import numpy as np

import lgp_ros
from lgp_ros.planning import Controller, Reference
from lgp_ros.planning.costs import Effort, Smoothness
from testbed.gym import TICK, TORQUE_MAX, UPRIGHT, DoublePendulum

# The score is one less the mean of five terms `tanh(pi x / size)`. Each weight is about such a term's slope
# at a good swing-up.
TIME, WORK, TORQUE, ROUGHNESS, SPEED = 0.15, 0.045, 0.15, 7e-4, 0.0047


def costs(plant):
    def speeds(motion):
        return np.sqrt(SPEED) * motion.velocities

    def work(motion):
        power = motion.inputs[..., 0] * motion.velocities[..., plant.driven]
        return np.sqrt(WORK) * power / (power**2 + 0.25) ** 0.25  # its square is about |power|

    def lateness(motion):
        height = -np.cos(np.cumsum(motion.positions, axis=-1)) @ plant.lengths / sum(plant.lengths)
        return np.sqrt(TIME) * np.tanh(5 * (1 - height))

    return [speeds, work, lateness, Effort(TORQUE * TORQUE_MAX**2), Smoothness(ROUGHNESS * TORQUE_MAX**2)]


def score(plant, model):
    limits = {"input_min": -TORQUE_MAX, "input_max": TORQUE_MAX, "safe_command": 0}
    controller = Controller(model, costs=costs(plant), control_rate=1 / TICK, **limits)
    controller.follow(Reference.fixed(UPRIGHT))
    return plant.score(*plant.run(controller.command))


if __name__ == "__main__":
    plant = DoublePendulum(sys.argv[1])
    settings = lgp_ros.Settings(periodic=("q1", "q2"))
    model = lgp_ros.load(sys.argv[2]) if sys.argv[2:] else lgp_ros.train([plant.record()], settings)
    print(f"score {score(plant, model):.3f}")
