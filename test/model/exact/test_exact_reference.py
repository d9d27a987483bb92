"""The closed forms against the paper's formulas, written out with nested automatic differentiation."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from lgp_ros.kernels import DESIGNS, Design, Linear, SquaredExponential
from lgp_ros.model.backends.jax._precision import float64
from lgp_ros.recordings import Triplets
from lgp_ros.training.exact._conditioning import Conditioning, Hyperparameters, Method
from lgp_ros.training.exact._likelihood import uniform

H, OTHER_H, N = 0.1, 0.07, 6
RANDOM = np.random.default_rng(0)
TRIPLETS = Triplets(
    np.cumsum(RANDOM.normal(size=(N, 3, 2)) * [[1], [0.2], [0.2]], axis=1), RANDOM.normal(size=(N, 2, 1))
)
SPEED = np.sqrt(np.mean(np.diff(TRIPLETS.positions, axis=1) ** 2, axis=(0, 1))) / H
PATH, PATH_INPUTS = np.cumsum(0.1 * RANDOM.normal(size=(4, 2)), axis=0), RANDOM.normal(size=(3, 1))
Q, V, U, ZERO = np.array([0.3, -0.6]), np.array([1.0, 0.4]), np.array([0.7]), np.zeros(2)

DESIGN = Design(
    DESIGNS["physics"].lagrangian + SquaredExponential("q", "v"),
    DESIGNS["soft"].force + SquaredExponential("u", "q") + Linear("rate(u)"),
)
PRIOR = uniform(DESIGN, 2, 1, 1.0, 2.0, 1.0).prior
PRIOR = dataclasses.replace(PRIOR, logs=PRIOR.logs + 0.3 * RANDOM.normal(size=PRIOR.logs.shape))
HYPERPARAMETERS = Hyperparameters(PRIOR, np.array([0.3, 0.5]))
THETA = np.split(np.exp(PRIOR.logs), [3, 6, 9, 14, 15, 19, 23])


def bell(theta, *differences):
    return theta[0] ** 2 * jnp.exp(-jnp.sum((jnp.concatenate(differences) / theta[1:]) ** 2) / 2)


def lagrangian_kernel(q, v, r, w):
    v, w = v / SPEED, w / SPEED
    mechanical = (
        bell(THETA[0], q - r) * (v @ w) ** 2 + bell(THETA[1], q - r) + bell(THETA[2], q - r) * (q @ r) ** 2
    )
    return mechanical + bell(THETA[3], q - r, v - w)


def force_kernel(q, v, u, du, r, w, t, dt):
    linear = THETA[4][0] ** 2 * u @ t + THETA[7][0] ** 2 * du @ dt / SPEED.mean() ** 2
    return linear + bell(THETA[5], u - t, q - r) * (v @ (w / SPEED**2)) + bell(THETA[6], u - t, q - r)


def windows(array, size):
    return np.stack([array[start : start + size] for start in range(2)])


POSITIONS = np.concatenate([TRIPLETS.positions, windows(PATH, 3)])
INPUTS = np.concatenate([TRIPLETS.inputs, windows(PATH_INPUTS, 2)])
STEPS = np.array([H] * N + [OTHER_H] * 2)
SIZES = {
    "data": 2 * N,
    "path": 4,
    "continuous": 3,
    "discrete": 3,
    "lagrangian": 1,
    "momentum": 2,
    "energy": 1,
}
SIZES |= {"origin": 2, "force": 2}
ROWS = dict(
    zip(SIZES, np.split(np.arange(sum(SIZES.values())), np.cumsum(list(SIZES.values()))), strict=False)
)
DRIFT = 0.01 * SPEED
QUANTITIES = ("lagrangian", "momentum", "energy", "force")


def on_lagrangian(f):
    """Every row's operator on f(q, v), along a new last axis."""

    def action(a, b, h):
        return h * f((a + b) / 2, (b - a) / h)

    def residual(q, h):
        return jax.jacfwd(lambda b: action(q[0], b, h) + action(b, q[2], h))(q[1]) / h

    residuals = jax.vmap(residual, out_axes=-2)(POSITIONS, STEPS)
    values, momenta = jax.vmap(lambda q, v: (f(q, v)[..., None], jax.jacfwd(f, 1)(q, v)))(
        np.stack([ZERO, Q, ZERO]), np.stack([DRIFT, V, ZERO])
    )
    discrete_momentum = jax.jacfwd(action, 1)(-H / 2 * DRIFT, H / 2 * DRIFT, H)
    energy = (momenta[1] @ V)[..., None] - values[1] + values[2]
    rows = [values[0], momenta[0], H * values[0], discrete_momentum, values[1], momenta[1], energy]
    return jnp.concatenate([residuals.reshape(*energy.shape[:-1], -1), *rows, *[0 * energy] * 4], axis=-1)


def on_force(f):
    """The same for one component of the force."""

    def residual(q, u, h):
        return (
            sum(f((q[i] + q[i + 1]) / 2, (q[i + 1] - q[i]) / h, u[i], (u[1] - u[0]) / h) for i in (0, 1)) / 2
        )

    points = jnp.stack([f(ZERO, ZERO, 0 * U, 0 * U), f(Q, V, U, 0 * U)], axis=-1)
    return jnp.concatenate([jax.vmap(residual, out_axes=-1)(POSITIONS, INPUTS, STEPS), points], axis=-1)


@pytest.fixture(scope="module")
def joint():
    with float64():
        gram = jax.jit(
            lambda: on_lagrangian(lambda *x: on_lagrangian(lambda *y: lagrangian_kernel(*x, *y)))
        )()
        forces = jax.jit(lambda: on_force(lambda *x: on_force(lambda *y: force_kernel(*x, *y))))()
    gram, rows = np.array(gram), np.concatenate([ROWS[name] for name in ("data", "path", "origin", "force")])
    gram[np.ix_(rows, rows)] += np.kron(np.array(forces), np.eye(2))
    return gram


@pytest.mark.parametrize("method", ["continuous", "discrete"])
def test_gram_matrix_and_posterior_match_the_reference(joint, method):
    seen = np.concatenate([ROWS["data"], ROWS["origin"], ROWS[method]])
    gram = joint[np.ix_(seen, seen)]
    conditioning = Conditioning(Method(DESIGN, "paper", method == "discrete"), TRIPLETS, H, N)
    np.testing.assert_allclose(conditioning.gram(PRIOR)[: len(seen), : len(seen)], gram, atol=1e-9)

    noise = np.diag(np.append(np.tile(HYPERPARAMETERS.slack**2, N), np.zeros(5)))
    gain = np.linalg.solve(gram + noise, joint[seen]).T
    mean, covariance = gain[:, -3:] @ np.append(1.0, DRIFT), joint - gain @ joint[seen]
    dynamics = conditioning.dynamics(HYPERPARAMETERS)
    with float64():
        means = jax.jit(lambda: {name: dynamics.mean(name, Q, V, U) for name in QUANTITIES})()
        starts, ends = jax.jit(jax.vmap(dynamics.momenta, (0, 0, 0, None)))(
            PATH[:-1], PATH[1:], PATH_INPUTS, OTHER_H
        )
    mean *= np.sign(float(means["lagrangian"]) * mean[ROWS["lagrangian"]])  # the package orients the sign
    for name in QUANTITIES:
        np.testing.assert_allclose(np.ravel(means[name]), mean[ROWS[name]], rtol=1e-6)
        variance = dynamics.variance(name, Q[None], V[None], U[None])
        np.testing.assert_allclose(variance.ravel(), np.diag(covariance)[ROWS[name]], rtol=1e-6)
    np.testing.assert_allclose(
        (np.array(ends)[:-1] - np.array(starts)[1:]).ravel(), OTHER_H * mean[ROWS["path"]], rtol=1e-6
    )
    factor = dynamics.residual_factor(PATH[None], PATH_INPUTS[None], OTHER_H).reshape(4, -1)
    np.testing.assert_allclose(
        factor @ factor.T, OTHER_H**2 * covariance[np.ix_(ROWS["path"], ROWS["path"])], rtol=1e-6
    )


@pytest.mark.parametrize("normalization", ["mass", "paper"])
def test_the_likelihoods_gradient_matches_finite_differences(normalization):
    conditioning = Conditioning(Method(DESIGN, normalization, False), TRIPLETS, H, N)

    def loss(change):
        prior = dataclasses.replace(PRIOR, logs=PRIOR.logs + change[:-2])
        return conditioning.loss(Hyperparameters(prior, HYPERPARAMETERS.slack * np.exp(change[-2:])))

    steps = 1e-4 * np.eye(len(PRIOR.logs) + 2)
    expected = [(loss(step)[0] - loss(-step)[0]) / 2e-4 for step in steps]
    np.testing.assert_allclose(np.concatenate(loss(0 * steps[0])[1:]), expected, atol=1e-4, rtol=1e-4)


def test_the_mass_normalization_makes_each_steps_mass_positive_with_unit_mean_determinant():
    dynamics = Conditioning(Method(DESIGN, "mass", False), TRIPLETS, H, N).dynamics(HYPERPARAMETERS)
    start, end, u = TRIPLETS.positions[:, 1], TRIPLETS.positions[:, 2], TRIPLETS.inputs[:, 1]
    secant = np.resize([0.5, -0.5], (N, 1))
    with float64():
        momenta = jax.jit(jax.vmap(dynamics.momenta, (0, 0, 0, None)))
        base, *moved = (
            np.array(momenta(start, end + secant * H * SPEED * axis, u, H)[0]) for axis in np.eye(3, 2, -1)
        )
    masses = np.stack([(one - base) * SPEED / secant for one in moved], axis=1)
    eigenvalues = np.linalg.eigvalsh(masses + masses.swapaxes(1, 2)) / 2
    assert eigenvalues.min() > 0
    assert np.log(eigenvalues).mean() == pytest.approx(0, abs=1e-3)


def test_a_long_paths_factor_agrees_with_the_exact_one_of_its_beginning():
    dynamics = Conditioning(Method(DESIGN, "mass", False), TRIPLETS, H, N).dynamics(HYPERPARAMETERS)
    angles = 0.02 * np.arange(302)[None, :, None] * [1.0, 1.7]
    path, inputs = np.sin(angles), np.cos(angles[:, 1:, :1])
    long = dynamics.residual_factor(path, inputs, H)[0, :20].reshape(40, -1)
    short = dynamics.residual_factor(path[:, :22], inputs[:, :21], H).reshape(40, -1)
    assert long.shape[1] < 600
    np.testing.assert_allclose(long @ long.T, short @ short.T, atol=1e-5 * np.abs(short @ short.T).max())
