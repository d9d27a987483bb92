"""Whatever their shapes and values, the public functions give the right answer or an `LgpError`."""

import contextlib
import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays
from quick_model import quick_model

from lgp_ros import LgpError, Recording, evaluate, train, update
from lgp_ros.simulation import Pendulum, record

seeded = settings(max_examples=40, deadline=None, derandomize=True, database=None)
SEGMENT = record(Pendulum(links=2), 3, seed=7).segments[0]
SMALL = st.floats(-0.5, 0.5)
BATCHES = st.sampled_from([(), (), (1,), (3,), (2, 1)])
ODD = st.one_of(
    arrays.arrays(float, arrays.array_shapes(min_dims=0, max_dims=3, min_side=0, max_side=3), elements=SMALL),
    st.sampled_from([None, [], "1", [[1], [2, 3]], [np.nan, 0], [[np.inf, 0]], {"q1": 0}]),
)
# For each function, the trailing shape of its arguments, and how to get one array from its result.
FUNCTIONS = {
    "rollout": ([(2,), (2,), (4, 2)], lambda out: out.positions),
    "state": ([(2,), (2,), (3, 2)], np.asarray),
    "step": ([(6,), (2,)], np.asarray),
    "linearize": ([(6,), (2,)], lambda out: out[1]),
    "energy": ([(2,), (2,)], lambda out: out.mean),
    "force": ([(2,), (2,), (2,)], lambda out: out.mean),
    "inputs_for": ([(2,), (2,), (2,)], np.asarray),
    "novelty": ([(2,), (2,)], np.asarray),
}


def arguments(data, name):
    batch = data.draw(BATCHES)
    shapes = [data.draw(st.sampled_from([batch, ()])) + shape for shape in FUNCTIONS[name][0]]
    return [data.draw(arrays.arrays(float, shape, elements=SMALL)) for shape in shapes]


@seeded
@given(st.sampled_from(list(FUNCTIONS)), st.data())
def test_a_batch_of_lists_gives_what_each_of_its_rows_gives(name, data):
    (shapes, read), function, given = FUNCTIONS[name], getattr(quick_model(), name), arguments(data, name)
    batch = np.broadcast_shapes(*(one.shape[: -len(shape)] for one, shape in zip(given, shapes, strict=True)))
    together = read(function(*(one.tolist() for one in given)))
    for index in np.ndindex(batch):
        row = (np.broadcast_to(one, batch + shape)[index] for one, shape in zip(given, shapes, strict=True))
        np.testing.assert_allclose(together[index], read(function(*row)), atol=1e-7)


@settings(seeded, max_examples=150)
@given(st.sampled_from(list(FUNCTIONS)), st.data(), ODD)
def test_an_odd_argument_gives_finite_numbers_or_an_error_for_users(name, data, odd):
    given = arguments(data, name)
    given[data.draw(st.integers(0, len(given) - 1))] = odd
    with contextlib.suppress(LgpError):
        assert np.isfinite(FUNCTIONS[name][1](getattr(quick_model(), name)(*given))).all()


@seeded
@given(ODD, ODD)
def test_a_state_from_odd_measurements(time, positions):
    for pair in ((time, positions), (time, SEGMENT.positions), (SEGMENT.time, positions)):
        with contextlib.suppress(LgpError):
            assert np.isfinite(quick_model().estimate_state(*pair)).all()


@pytest.mark.parametrize("past", [[], np.zeros((0, 2))])
def test_no_past_inputs_yet_is_the_same_as_none(past):
    given = [0.1, 0], [0.1, 0], SEGMENT.inputs[:100:10]
    model = quick_model()
    np.testing.assert_array_equal(
        model.rollout(*given, past_inputs=past).positions, model.rollout(*given).positions
    )


def test_a_rollout_can_be_pickled():
    rollout = quick_model().rollout([0.1, 0], [0.1, 0], SEGMENT.inputs[:5])
    copy = pickle.loads(pickle.dumps(rollout))
    np.testing.assert_allclose([copy.positions, copy.std], [rollout.positions, rollout.std])


def by_hand(**changes):
    return Recording("mine", ("q1", "q2"), ("u1", "u2"), (replace(SEGMENT, **changes),))


def test_a_recording_may_be_built_from_lists():
    listed = by_hand(**{name: values.tolist() for name, values in vars(SEGMENT).items()})
    assert evaluate(quick_model(), [listed], 1).score == evaluate(quick_model(), [by_hand()], 1).score


@seeded
@given(st.sampled_from(list(vars(SEGMENT))), st.integers(0, 4), st.integers(1, 100))
def test_a_faulty_recording_is_refused_by_name(field, fault, row):
    values = getattr(SEGMENT, field)
    spoiled = values.copy()
    spoiled[row] = np.nan
    wrong_order = values[::-1] if values.ndim == 1 else values[:, :1]
    recording = by_hand(**{field: (spoiled, values[row:], values[None], values[:0], wrong_order)[fault]})
    for function in (
        train,
        lambda given: update(quick_model(), given),
        lambda given: evaluate(quick_model(), given),
    ):
        with pytest.raises(LgpError, match="In mine"):
            function([recording])


@pytest.mark.parametrize(
    "given", [[], by_hand(), [SEGMENT], "run.csv", None], ids=lambda one: type(one).__name__
)
def test_what_is_no_list_of_recordings_is_refused(given):
    for function in (
        train,
        lambda given: update(quick_model(), given),
        lambda given: evaluate(quick_model(), given),
    ):
        with pytest.raises(LgpError):
            function(given)
