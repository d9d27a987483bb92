"""Bodies that can exist, with the joints' friction and the inputs' gains, fitted to the inputs.

With each joint's RMS error `e`, the cost is `sum log(e) + |z|^2 / (2 count)`: the posterior of `count`
independent observations, with each joint's own noise level maximised out. An unknown lies `2 sinh(z / 2)`
standard deviations from its guess. Those heavy tails let a payload that nobody declared be found.
"""

import numpy as np
from scipy.linalg import block_diag, cho_factor, cho_solve

from lgp_ros._types import Floats
from lgp_ros.model import Frame
from lgp_ros.model.equations._chain import link_inertias
from lgp_ros.training.sparse._samples import OWN, Samples
from lgp_ros.training.sparse.chain._projection import IMAGINARY, Geometry, link_terms, moment_rows, regression
from lgp_ros.training.sparse.chain._start import UPPER, ChainStart, Guess, spreads, typical_forces

_SIZE = 0.2  # metres: of a link, before the data says more
_OBSERVATIONS = 250  # neighbouring samples are far from independent
_LEAST_ERROR, _SETTLED = 1e-3, 1e-4
_UNIT = np.eye(3).ravel()[UPPER]


def vague_guess(geometry: Geometry, samples: Samples, frame: Frame, size: Floats | float = _SIZE) -> Guess:
    """From the typical forces alone, for links of about this `size`."""
    tree, paces, speeds = geometry.tree, samples.a.std(axis=1), samples.v.std(axis=1)
    forces, sizes = typical_forces(geometry, samples), np.broadcast_to(size, geometry.sliding.shape)[:, None]
    levers = geometry.travel(samples) * np.where(geometry.sliding, 1, sizes[:, 0])
    masses = tree.spread(forces / paces) / levers**2 / 3
    links = np.column_stack([np.log(masses), 0 * geometry.axes, sizes / 3 * _UNIT])
    of_links = np.column_stack([np.full(len(links), 2.0), np.tile(sizes, 3), np.tile(sizes / 2, 6)])
    shares = np.column_stack([0.1 / paces, 0.05 / speeds, np.full((len(paces), 2), [0.05, 1e-3])])
    unit, none = forces / np.exp(geometry.log_sizes), np.zeros(len(paces))
    joints = np.column_stack([np.log(unit[:, None] * shares), none, geometry.log_sizes])
    gains = np.where(samples.sized, 0, np.where(samples.driven, 0.3, 2))
    of_joints = np.column_stack([np.full((len(paces), 4), 2.0), 0.1 * unit, gains])
    turns = np.isin(frame.position_names, frame.periodic)  # these have no spring
    joints[turns, 3], of_joints[turns, 3] = -30, 0
    zeros = frame.standard_positions(0.0), samples.wiring @ frame.standard_inputs(0.0)
    return Guess((links, of_links), (joints, of_joints), 0.0, zeros)


def fit_bodies(
    geometry: Geometry,
    samples: Samples,
    guess: Guess,
    near: ChainStart | None = None,
    of_links: Floats | None = None,
    iterations: int = 150,
    of_field: Floats | None = None,
) -> ChainStart:
    """By Levenberg-Marquardt, from the guess or from `near`. `of_links` are the `link_terms`, if at hand.

    `of_field` `(n_q, N, K)` are the forces of further weights, whose prior is a standard normal.
    """
    design, target = regression(link_terms(geometry, samples) if of_links is None else of_links, samples)
    further = design[..., :0] if of_field is None else np.pad(of_field, ((0, 0), (0, 1), (0, 0)))
    objective = _Objective(
        np.concatenate([design, further, -target[..., None]], -1), guess, further.shape[-1]
    )
    z, damping = np.zeros(objective.mixing.shape[1]), 1e-2
    if near:
        z[: len(near.whitened)] = near.whitened
    with np.errstate(all="ignore"):
        costs = [objective.cost(z)]
        for _ in range(iterations):
            hessian, gradient = objective.derivatives(z)
            hessian[np.diag_indices(len(z))] *= 1 + 1e-10
            for _ in range(12):
                step = cho_solve(cho_factor(hessian + damping * np.eye(len(z))), gradient)
                if (cost := objective.cost(z - step)) < costs[-1]:
                    z, damping = z - step, damping / 4
                    break
                damping *= 5
            costs.append(np.fmin(cost, costs[-1]))
            if costs[-1] == costs[-2] or (len(costs) > 4 and costs[-5] - costs[-1] < 10 * _SETTLED):
                break
    links, joints, field = objective.split(z)
    own = np.column_stack([joints[:, : OWN - 1] + joints[:, -1:], objective.own(joints[..., None])[:, -1]])
    # Laplace's approximation: what the data had to fix counts against a fit.
    occam = np.linalg.slogdet(_OBSERVATIONS * hessian)[1] / (2 * _OBSERVATIONS)
    bodies = geometry._replace(log_sizes=joints[:, -1]), links, own, field
    return ChainStart(
        *bodies, samples, guess, z, np.sqrt(objective.squares(z)), float(costs[-1]), float(occam)
    )


def misses(start: ChainStart, samples: Samples, of_links: Floats) -> Floats:
    """`(n_q, N)`: of the inputs of any samples, with their `link_terms`."""
    design, target = regression(of_links, samples)
    own = np.column_stack([np.exp(start.joints[:, :-1]), start.joints[:, -1]])
    forces = design @ np.append(_moments(start.links[..., None]), own)
    return np.asarray(forces * np.exp(-start.geometry.log_sizes)[:, None] - target)[:, :-1]


class _Objective:
    """A joint's misses are its `rows` times the weights over its size, and then a one."""

    def __init__(self, rows: Floats, guess: Guess, further: int) -> None:
        self._grams, self._guess = rows.swapaxes(1, 2) @ rows / (rows.shape[1] - 1), guess
        mean, doubt = (np.append(*pair) for pair in zip(guess.links, guess.joints, strict=True))
        self._mean, self._edges = np.pad(mean, (0, further)), [guess.links[0].size, len(mean)]
        self._sizes = guess.links[0].size + OWN + (OWN + 1) * np.arange(len(rows))
        common = guess.common * np.isin(range(len(doubt)), self._sizes)
        self.mixing = block_diag(np.column_stack([np.diag(doubt), common]), np.eye(further))

    def split(self, z: Floats) -> tuple[Floats, Floats, Floats]:
        links, joints, field = np.split(self._mean + self.mixing @ (2 * np.sinh(z / 2)), self._edges)
        return links.reshape(-1, 10), joints.reshape(-1, OWN + 1), field

    def squares(self, z: Floats) -> Floats:
        return self._products(*self.split(z))[2]

    def cost(self, z: Floats) -> float:
        return float(np.log(self.squares(z)).sum() + z @ z / _OBSERVATIONS) / 2

    def derivatives(self, z: Floats) -> tuple[Floats, Floats]:
        """The Gauss-Newton matrix and the gradient: first by the weights and the sizes, and then by `z`."""
        links, joints, field = self.split(z)
        (scaled, pulls, squares), inverse = self._products(links, joints, field), np.exp(-joints[:, -1])
        fitted, shares = pulls[:, :-1] - self._grams[:, :-1, -1], inverse / squares
        mixed = -fitted * shares[:, None]
        hessian = np.block(
            [
                [np.tensordot(inverse * shares, self._grams[:, :-1, :-1], 1), mixed.T],
                [mixed, np.diag((fitted * scaled).sum(axis=1) / squares)],
            ]
        )
        gradient = np.append(shares @ pulls[:, :-1], -(pulls[:, :-1] * scaled).sum(axis=1) / squares)
        by_links = _moments(links[..., None] + IMAGINARY * np.eye(10)).imag
        by_joints = self.own(joints[..., None] + IMAGINARY * np.eye(OWN + 1)).imag
        by_unknowns = block_diag(*by_links / IMAGINARY.imag, *by_joints / IMAGINARY.imag, np.eye(len(field)))
        jacobian = np.vstack([by_unknowns @ self.mixing, self.mixing[self._sizes]]) * np.cosh(z / 2)
        prior = np.eye(len(z)) / _OBSERVATIONS
        return jacobian.T @ hessian @ jacobian + prior, gradient @ jacobian + prior @ z

    def _products(self, links: Floats, joints: Floats, field: Floats) -> tuple[Floats, Floats, Floats]:
        weights = _moments(links[..., None]).ravel(), self.own(joints[..., None]).ravel(), field
        scaled = np.exp(-joints[:, -1:]) * np.concatenate(weights)
        pulls = (self._grams[..., :-1] @ scaled[..., None])[..., 0] + self._grams[..., -1]
        return scaled, pulls, (pulls[:, :-1] * scaled).sum(axis=1) + pulls[:, -1] + _LEAST_ERROR**2

    def own(self, joints: Floats) -> Floats:
        """The bias counts from where input and position are zero, since little else is needed there."""
        (position, force), terms = (zero[:, None] for zero in self._guess.zeros), np.exp(joints[:, : OWN - 1])
        bias = joints[:, OWN - 1] + force - terms[:, -1] * position
        return np.concatenate([terms, bias[:, None]], axis=1) * np.exp(joints[:, -1:])


def _moments(links: Floats) -> Floats:
    return moment_rows(link_inertias(np, links[:, 0], links[:, 1:4], spreads(links)))
