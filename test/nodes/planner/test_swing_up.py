"""The whole loop over DDS, with no model given in advance. benchmarks/nodes/closed_loop.py runs ten seeds."""

import pytest
from ros_harness import QUICK, launch

from testbed.driving import learn, swing_up


@pytest.mark.slow
def test_the_pendulum_is_excited_learned_swung_up_and_held(probe):
    # A machine that stalls may drop the pendulum. It then gets another try, for as long as it takes.
    nodes = launch(probe, "swing_up.launch.xml", QUICK | {"max_state_age": 1, "disable_after": 0})
    learn(probe, excitation=15)
    rise, error, torque = swing_up(probe, patience=180)
    assert rise > 1.5, "NaN means that it was never held for 5 s"
    assert error < 0.2
    assert 9 < torque <= 9.81  # holding it level takes twice that
    assert [node.stop() for node in nodes.values()] == [0, 0, 0]
