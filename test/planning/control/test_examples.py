"""The tutorial's examples, as a user runs them."""

import re
import runpy
import sys

import pytest
from manual import blocks
from quick_model import finger_model
from shared_data import ROOT

import lgp_ros
from examples import leaderboard
from lgp_ros.planning.costs import Motion
from testbed import gym

EXAMPLES = ROOT / "examples"


def figures(text):
    return [[float(number) for number in re.findall(r"\d+\.\d+", line)] for line in text.splitlines()]


def test_the_tutorial_leads_from_a_recording_to_a_cost_of_ones_own(tmp_path, monkeypatch, capsys):
    code = "".join((EXAMPLES / name).read_text() for name in ("first_control.py", "own_cost.py"))
    assert all(block in code for block in blocks("docs/tutorial.md", "python"))
    monkeypatch.chdir(tmp_path)
    # The suite has a model of this very recording, so the search for its settings is spared.
    monkeypatch.setattr(lgp_ros, "train", lambda *_: finger_model(), raising=False)
    runpy.run_path(str(EXAMPLES / "first_control.py"), run_name="__main__")
    (prediction,), (ours,), (theirs,) = figures(capsys.readouterr().out)
    assert prediction < 0.02 and ours < theirs / 4

    monkeypatch.setattr(sys, "argv", ["own_cost.py", "finger.lgp"])
    runpy.run_path(str(EXAMPLES / "own_cost.py"), run_name="__main__")
    plain, spared, slowed = figures(capsys.readouterr().out)
    assert plain[0] == pytest.approx(1.1, abs=0.02)
    assert spared[1] < plain[1] - 5 and slowed[2] < plain[2]


def test_the_leaderboards_costs_are_the_slopes_of_its_score():
    """benchmarks/control/swing_up.py runs the example whole."""
    plant = gym.DoublePendulum("acrobot")
    states, torques = plant.run(lambda time, _: 0.2, seconds=0.5)
    unused = [None] * 7
    motion = Motion(None, None, states[:, :2], states[:, 2:], torques[:, None], *unused)
    speeds, _, lateness = (cost(motion) for cost in leaderboard.costs(plant)[:3])
    assert gym.TICK * (speeds**2).sum() == pytest.approx(0.6 * plant.penalties(states, torques)[4], rel=0.01)
    assert lateness**2 == pytest.approx(leaderboard.TIME)
