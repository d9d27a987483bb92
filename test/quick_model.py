"""A model of the simulated double pendulum, trained once, for tests that must run without ROS."""

import functools

from lgp_ros.simulation import Pendulum, record
from lgp_ros.training import Settings, train


@functools.cache
def quick_model():
    settings = Settings(
        inputs_are_forces=("q1", "q2"),
        shape="joints",
        force_model="plain",
        dt=0.05,
        delay=0,
        length_scale=3,
        regularization=1,
        refine_horizon=0,
        memory="none",
    )
    return train([record(Pendulum(links=2), 40, noise=1e-4, seed=5)], settings)
