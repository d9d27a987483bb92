"""The pendubot and the acrobot in lock-step at 500 Hz. Each seed has its own recording, model and noise."""

import time
from functools import partial

from benchmarks.control._models import parser, trained
from examples import leaderboard
from lgp_ros import LgpError
from lgp_ros.planning import Controller, Reference
from testbed import gym

LIMITS = {"input_min": -gym.TORQUE_MAX, "input_max": gym.TORQUE_MAX, "safe_command": 0}


def model_of(folder, plant, seed):
    return trained(folder, f"{plant.robot}{seed}", partial(plant.record, seed=seed), periodic=("q1", "q2"))


def attempt(plant, model, seed):
    controller, began = Controller(model, control_rate=1 / gym.TICK, **LIMITS), time.process_time()
    controller.follow(Reference.fixed(gym.UPRIGHT))
    took = time.process_time() - began
    score = plant.score(*plant.run(controller.command, noise=1e-4, seed=seed))
    return score, f"score {score:.3f}, follow took {took:.1f} CPU s. {controller.fault}"


def main():
    arguments = parser(__doc__)
    arguments.add_argument("--seeds", type=int, default=10)
    given = arguments.parse_args()
    for robot, best in gym.BEST_PUBLISHED.items():
        plant, held = gym.DoublePendulum(robot), 0
        models = [model_of(given.models, plant, seed) for seed in range(given.seeds)]
        for seed, model in enumerate(models):
            try:
                score, outcome = attempt(plant, model, seed)
            except LgpError as error:
                score, outcome = 0, str(error)
            held += score > 0
            print(f"{robot}, seed {seed}: {outcome}", flush=True)
        print(f"{robot}: up and held on {held} of {given.seeds} seeds, with default costs and noise")
        print(f"{robot}: {leaderboard.score(plant, models[0]):.3f} with its own costs; published: {best}")


if __name__ == "__main__":
    main()
