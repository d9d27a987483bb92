"""Models of the simulated double pendulum and finger, trained once, for tests that must run without ROS."""

import functools

from lgp_ros.simulation import Pendulum, SoftFinger, record
from lgp_ros.training import Settings, train

FINGER_SETTINGS = {"dt": 0.04, "delay": 0.02, "length_scale": 4, "regularization": 3, "refine_horizon": 1.0}
FINGER_SETTINGS |= {"shape": "springs", "force_model": "plain", "memory": "lag,backlash,creep"}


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


@functools.cache
def finger_model():
    return train([record(SoftFinger(), 60, amplitude=0.9, noise=1e-3, seed=1)], Settings(**FINGER_SETTINGS))
