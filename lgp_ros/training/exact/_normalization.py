"""Conditions that keep the posterior away from the Lagrangian L = 0, which explains any data."""

import functools

import numpy as np
from scipy import linalg, sparse

from lgp_ros._types import Floats
from lgp_ros.model.exact import Design, Functionals, Operators, stack

_SECANT = 0.5  # standard deviations of velocity; for a quadratic kinetic energy any value is exact
_OFFSET = 0.01


def anchors_at_rest(operators: Operators) -> tuple[Functionals, Floats]:
    """Zero Lagrangian and momentum at rest. They change no motion, but give both a finite variance."""
    rest = np.zeros((1, len(operators.speed)))
    rows = stack([operators.observable(quantity, rest, rest) for quantity in ("lagrangian", "momentum")])
    return rows, np.zeros(rows.rows)


def paper_anchors(
    operators: Operators, design: Design, dt: float, discrete: bool
) -> tuple[Functionals, Floats]:
    """L = 1 and a given momentum at one point: rest, or a slow motion if the kernel is smooth in v."""
    generic = any(str(variable)[0] == "v" for term in design.lagrangian.terms for variable in term.smooth)
    v = _OFFSET * generic * operators.speed[None]
    value = operators.observable("lagrangian", 0 * v, v).combined([[dt if discrete else 1.0]])
    momentum = operators.slopes(0 * v, v, by_position=dt / 2 if discrete else 0.0)
    return stack([value, momentum]), np.concatenate([[1.0], v[0]])


def mass_entries(operators: Operators, start: Floats, end: Floats, u: Floats, dt: float) -> Functionals:
    """The effective mass of each step, M + D dt / 2 + K dt^2 / 4, in the coordinates of `symmetric_basis`.

    It is the slope of the step's start momentum by its velocity, taken as a secant. With M alone, the
    fit regresses on a central difference, which is blind to the damping of a noisy or soft system.
    """
    count, n = start.shape
    turn = np.resize([_SECANT, -_SECANT], count)
    ends = end[:, None] + turn[:, None, None] * np.eye(n + 1, n, -1) * operators.speed * dt
    momenta = operators.momenta(
        start.repeat(n + 1, axis=0),
        ends.reshape(-1, n),
        u.repeat(n + 1, axis=0),
        dt,
        -np.ones(count * (n + 1)),
    )
    secants = np.kron(np.hstack([-np.ones((n, 1)), np.eye(n)]), np.diag(operators.speed))
    return momenta.combined(sparse.kron(sparse.diags(1 / turn), symmetric_basis(n) @ secants))


@functools.cache
def symmetric_basis(n: int) -> Floats:
    """Orthonormal rows `(n (n + 1) / 2, n n)` that span the flattened symmetric matrices."""
    rows, columns = np.triu_indices(n)
    half = np.eye(n)[rows, :, None] * np.eye(n)[columns, None, :]
    basis = (half + half.transpose(0, 2, 1)).reshape(len(rows), -1)
    return basis / np.linalg.norm(basis, axis=1, keepdims=True)


def entries(matrices: np.ndarray) -> Floats:
    return (matrices.reshape(len(matrices), -1) @ symmetric_basis(matrices.shape[-1]).T).ravel()


def likeliest_masses(covariance: Floats, guess: Floats) -> Floats:
    """The matrices M_k that minimise  m' covariance^-1 m / 2 - sum_k log det M_k,  where m = entries(M).

    The determinants turn the likelihood of the residuals into that of the next positions. The result is
    scaled to a mean log determinant of zero. Plain iteration of M = covariance M^-1 oscillates; this is
    Newton's method, with steps cut short where they would leave a matrix indefinite.
    """
    masses, (count, n, _) = guess, guess.shape
    basis, inverse = symmetric_basis(n), entries(np.linalg.inv(guess))
    covariance = covariance * count * n / (inverse @ covariance @ inverse)
    for _ in range(40):
        squares = np.einsum("kac,kbd->kabcd", masses, masses).reshape(count, n * n, n * n)
        system = covariance + linalg.block_diag(*(basis @ squares @ basis.T))
        target = covariance @ linalg.cho_solve(
            linalg.cho_factor(system.T, overwrite_a=True), 2 * entries(masses)
        )
        target = (target.reshape(count, -1) @ basis).reshape(masses.shape)
        ratios = np.linalg.eigvals(np.linalg.solve(masses, target)).real
        masses = masses + 0.8 / max(1 - ratios.min(), 0.8) * (target - masses)
        if np.abs(ratios - 1).max() < 3e-3:
            break
    return masses / np.exp(np.linalg.slogdet(masses)[1].mean() / n)
