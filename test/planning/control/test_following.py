"""Following a reference with the estimator and either solver."""

import dataclasses

import numpy as np
import pytest
from pendulum_loop import GOAL, HIGH, TICK, WAVES, controller_for, miss, run

from lgp_ros import LgpError
from lgp_ros.planning import Controller, Reference
from lgp_ros.planning.control._dynamics import Disturbed


def test_it_tracks_without_passing_on_the_noise_and_repeats_exactly(pendulum_model):
    controller = controller_for(pendulum_model, WAVES)
    path, sent = run(controller, 5)
    assert miss(path) < 0.004
    assert np.abs(np.diff(sent[-50:], 2, axis=0) / HIGH).max() < 0.05
    controller.reset()
    assert (run(controller, 1)[1] == sent[:50]).all()


def test_a_constant_load_leaves_no_error(pendulum_model):
    path, _ = run(controller_for(pendulum_model), 5, lambda time, sent, state: sent[-1] + [2.0, -0.5])
    assert path[-1] == pytest.approx(GOAL, abs=1e-3)


def test_a_delay_in_the_model_is_allowed_for(pendulum_model):
    late = controller_for(dataclasses.replace(pendulum_model, delay=7 * TICK), WAVES)
    path, _ = run(late, 5, lambda time, sent, state: sent[max(len(sent) - 8, 0)])
    assert miss(path) < 0.01 and not late.back_offs


def test_other_units_give_the_same_commands(pendulum_model):
    frame, unit = pendulum_model.frame, np.array([1000.0, 1.0])
    frame = dataclasses.replace(
        frame, position_centre=unit * frame.position_centre, position_scale=unit * frame.position_scale
    )
    data = pendulum_model.info["data"]
    speeds = {name: unit * np.array(values) for name, values in data["extent"]["velocities"].items()}
    info = pendulum_model.info | {"data": data | {"extent": {"velocities": speeds}}}
    scaled = controller_for(
        dataclasses.replace(pendulum_model, frame=frame, info=info), Reference.fixed(unit * GOAL)
    )
    expected = run(controller_for(pendulum_model), 1)[1]
    assert run(scaled, 1, unit=unit)[1] == pytest.approx(expected, abs=1e-3 * np.abs(expected).max())


def test_the_sampling_solver_takes_the_same_costs(pendulum_model):
    def second_at_zero(motion):
        return 10 * motion.positions[..., 1]

    controller = controller_for(pendulum_model, solver="sampling", costs=[second_at_zero], plan_horizon=0.5)
    assert run(controller, 3)[0][-1] == pytest.approx([GOAL[0], 0], abs=0.08)


def test_adapting_takes_in_a_load_that_pulls_harder_further_out(pendulum_model):
    def heavier(time, sent, state):
        return sent[-1] - [10, 3] * state[:2]

    slow = Reference(WAVES.time, 0.6 * WAVES.positions)
    errors = [
        miss(run(controller_for(pendulum_model, slow, adapt=adapt), 14, heavier)[0], slow, 150)
        for adapt in (True, False)
    ]
    assert errors[0] < 0.9 * errors[1]


def test_a_new_model_takes_over_without_a_jump(pendulum_model):
    controller, frame = controller_for(pendulum_model), pendulum_model.frame
    other = dataclasses.replace(
        pendulum_model, dt=0.04, frame=dataclasses.replace(frame, input_scale=1.2 * frame.input_scale)
    )

    def swapping(time, sent, state):
        if len(sent) == 150:
            controller.use(other)
        return sent[-1]

    path, sent = run(controller, 4, swapping)
    assert controller.model.dt == 0.04
    assert (
        np.abs(np.diff(sent[140:], axis=0) / HIGH).max() < 0.025 and np.abs(path[140:] - GOAL).max() < 0.002
    )


def test_the_jacobians_of_a_changed_robot_are_those_of_its_step(pendulum_model):
    dynamics = Disturbed(pendulum_model, adapts=True)
    point = np.random.default_rng(0).uniform(-0.3, 0.3, dynamics.size + 2)
    moved = point + 1e-4 * np.array([np.eye(len(point)), -np.eye(len(point))])
    up, down = dynamics.step(moved[..., :-2], moved[..., -2:])
    assert dynamics.linearize(point[None, :-2], point[None, -2:])[1][0] == pytest.approx(
        (up - down).T / 2e-4, abs=2e-3
    )


def test_where_a_joint_breaks_loose_no_slope_is_huge():
    class Sticking:
        dt, history, position_names, input_names, state_names = 0.02, 1, ["q"], ["u"], ["q", "v", "u[-1]"]

        def linearize(self, x, u):
            return x, np.array([[[1, -6.0, 0], [0, -300, 0], [0, 0, 0]]]), np.ones((1, 3, 1))

    assert abs(Disturbed(Sticking()).linearize(np.zeros((1, 4)), np.zeros((1, 1)))[1][0, 1, 1]) <= 1


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"gentlenes": 2}, "Did you mean 'gentleness'"),
        ({"safe_command": None}, "'safe_command' must be one number"),
        ({"safe_command": 99}, "must lie between"),
        ({"solver": "magic"}, "'solver' must be one of"),
        ({"position_weight": 0}, "No input has any effect"),
        ({"costs": ["no.such:thing"]}, "Cannot load 'no.such:thing'"),
        ({"costs": [lambda motion: motion.positions[0]]}, "must keep all axes"),
        ({"costs": [lambda motion: 1 / 0]}, "raised ZeroDivisionError"),
    ],
)
def test_bad_keywords_are_named(pendulum_model, keywords, message):
    with pytest.raises(LgpError, match=message):
        controller_for(pendulum_model, **keywords)


def test_bad_calls_are_named(pendulum_model):
    controller = Controller(pendulum_model, input_min=-1, input_max=1, safe_command=0.5)
    assert controller.command(1.0, [0, 0]).tolist() == [0.5, 0.5]  # there is no reference yet
    for call, message in (
        (lambda: controller.follow(Reference.fixed([1, 2, 3])), "has the shape"),
        (lambda: controller.follow(Reference.fixed([1, np.nan])), "must be finite"),
        (lambda: controller.follow(Reference([1, 1], np.zeros((2, 2)))), "that increase"),
        (lambda: controller.command(2.0, [0]), "a position for each"),
        (lambda: controller.command(0.0, [0, 0]), "time went back"),
    ):
        with pytest.raises(LgpError, match=message):
            call()
