"""The baseline filters find what they should, and predict from the measured past alone."""

import numpy as np

from lgp_ros import Segment
from lgp_ros.training._filters import Filter, fit_filters

STEP, TIMES = 0.02, 0.02 * np.arange(1, 51)
T = STEP * np.arange(1500)
U = np.random.default_rng(0).normal(size=(len(T), 2))


def errors(positions):
    """Of each filter, as it reads back from a model file, where the measured future is hidden."""
    seen = Segment(T[:1000], positions[:1000], T, U)
    starts = [(Segment(T[: row + 1], positions[: row + 1], T, U), T[row]) for row in (1100, 1300)]
    truth = np.stack([positions[row + 1 : row + 51] for row in (1100, 1300)])
    filters = (Filter.from_dict(one.as_dict()) for one in fit_filters([seen], STEP))
    return {one.name: np.abs(one.predict(starts, TIMES) - truth).max() for one in filters}


def test_each_position_finds_its_own_set_point_and_delay():
    found = errors(np.column_stack([np.roll(U[:, 1], 3), np.roll(U[:, 0], 20)]))
    assert found["delayed set-point"] < 1e-9 and found["FIR filter on each joint"] < 0.05
    assert found["ARX filter of order 2"] > 1


def test_a_coupled_linear_system_is_an_arx_filter():
    q = np.zeros_like(U)
    for k in range(2, len(T)):
        q[k] = 1.8 * q[k - 1] - 0.9 * q[k - 2] + 0.03 * q[k - 1, ::-1] + 0.1 * U[k - 1] + 0.2
    found = errors(q)
    assert found["ARX filter of order 2"] < 1e-4 and found["ARX filter of order 2 on each joint"] > 0.1
