import doctest

import jax.numpy as jnp
import numpy as np
import pytest

from lgp_ros import LgpError, kernels
from lgp_ros.kernels import DESIGNS, Constant, Design, Linear, SquaredExponential
from lgp_ros.model.exact import ExactDynamics
from lgp_ros.recordings import Triplets
from lgp_ros.training.exact._conditioning import Conditioning, Method
from lgp_ros.training.exact._likelihood import uniform

RANDOM = np.random.default_rng(0)
TRIPLETS = Triplets(RANDOM.normal(size=(8, 3, 2)), RANDOM.normal(size=(8, 2, 1)))


def posterior(design):
    return Conditioning(Method(design, "mass", False), TRIPLETS, 0.5, 8).dynamics(
        uniform(design, 2, 1, 1.0, 2.0, 0.3)
    )


def own_design(second_position):
    mass = Constant() + SquaredExponential(second_position)
    return Design(mass * Linear("v") ** 2 + SquaredExponential("q"), Linear("u", "v") + Linear("sign(v)[0]"))


def test_the_modules_example_runs():
    failed, attempted = doctest.testmod(kernels)
    assert attempted and not failed


def test_a_composition_is_stored_as_data_and_a_function_is_refused_on_saving():
    named, coded = posterior(own_design("q[1]")), posterior(own_design(lambda q, v, u: jnp.asarray(q[1])))
    np.testing.assert_allclose(coded.posterior.weights, named.posterior.weights)
    with pytest.raises(LgpError, match=r"cannot be saved.*<lambda>"):
        coded.to_file()

    again = ExactDynamics.from_file(*named.to_file())
    assert again.design == own_design("q[1]")
    point = TRIPLETS.positions[:, 0], TRIPLETS.positions[:, 1], TRIPLETS.inputs[:, 0]
    np.testing.assert_allclose(again.variance("energy", *point), named.variance("energy", *point))


def test_stored_arrays_of_the_wrong_size_are_refused():
    description, arrays = posterior(own_design("q[1]")).to_file()
    for name, array in arrays.items():
        with pytest.raises(ValueError, match=r"shape|more triplets"):
            ExactDynamics.from_file(description, {**arrays, name: np.concatenate([array, array[:1]])})


@pytest.mark.parametrize(("name", "unit"), [("mixed", "arbitrary"), ("generic", "unidentified")])
def test_a_force_that_can_replace_the_potential_leaves_the_energy_unidentified(name, unit):
    assert posterior(DESIGNS[name]).energy_unit == unit


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Linear("speed"), "no kernel variable"),
        (SquaredExponential, "at least one variable"),
        (lambda: Linear("v") ** 0.5, "whole number"),
        (lambda: (Linear("v") + Constant()) ** 8, "over 32 terms"),
        (lambda: Design(Linear("u"), Linear("u")), "cannot depend on the input"),
        (lambda: Design(Linear("v"), SquaredExponential("rate(u)")), "only be linear"),
        (lambda: Design("physics", Linear("u")), "two kernels"),
        (lambda: posterior(Design(Linear("v", "q[2]"), Linear("u"))), "q has 2 components"),
        (lambda: posterior(Design(Linear("v") ** 12, Linear("u"))), "Lower its degree"),
        (lambda: posterior(Design(SquaredExponential("q"), Linear("u", "v"))), "no kinetic energy"),
    ],
)
def test_an_unusable_kernel_says_why(build, message):
    with pytest.raises(LgpError, match=message):
        build()
