"""Swinging up a pendulum whose motor cannot lift it."""

import numpy as np
import pytest
from pendulum_loop import TIMES, controller_for, run
from ros_harness import QUICK

from lgp_ros import LgpError, Settings, train
from lgp_ros.planning import Controller, Reference
from lgp_ros.simulation import Pendulum, record

PLANT, UPRIGHT = Pendulum(links=1), Reference.fixed([np.pi])


@pytest.fixture(scope="module")
def model():
    settings = Settings(periodic=("q1",), inputs_are_forces=("q1",), **QUICK)
    return train([record(PLANT, 30, amplitude=2.5, noise=1e-4, rate=50)], settings)


def test_it_swings_up_holds_and_swings_up_again_after_a_push(model):
    def pushed(time, sent, state):
        return sent[-1] + 40 * (7 < time < 7.3)

    controller = controller_for(model, UPRIGHT, input_min=-9.81, input_max=9.81)
    path, sent = run(controller, 20, pushed, PLANT)
    height = -np.cos(path[:, 0])
    assert height[(TIMES > 6) & (TIMES < 7)].min() > 0.999
    assert height[TIMES > 7].min() < -0.9 and height[-25:].min() > 0.999
    assert np.abs(sent).max() <= 9.81 and not controller.fault


def test_where_there_is_no_motion_it_says_so_and_does_not_move(model):
    controller = Controller(model, input_min=-0.1, input_max=0.1, safe_command=0)
    with pytest.raises(LgpError, match="Found no motion"):
        controller.follow(UPRIGHT)
    assert not run(controller, 0.2, plant=PLANT)[1].any()
