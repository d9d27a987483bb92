"""From a projection's free moments to bodies that can exist, as the weights at which a chain's fit starts."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import least_squares

from lgp_ros._types import Floats
from lgp_ros.model.equations._chain import link_inertias
from lgp_ros.model.parts import Belief
from lgp_ros.model.sparse import Layout
from lgp_ros.training.sparse._samples import OWN, SOFTENING, Samples
from lgp_ros.training.sparse.chain._projection import Projection, moment_rows

_SIZE = 0.2  # metres: of a link, before the data says more
_UPPER = np.flatnonzero(np.triu(np.ones((3, 3))))
_NUDGE = 1e-7


class ChainStart(NamedTuple):
    projection: Projection
    links: Floats  # (n_q, 10): the logarithm of the mass, the centre, and the spreads' upper triangle
    joints: Floats  # (n_q, OWN): logarithms, but for the bias
    samples: Samples
    whitened: Floats  # those two, as distances from the weak prior

    @property
    def forces(self) -> Floats:
        """Typical ones."""
        return _typical_forces(self.projection, self.samples)

    @property
    def speeds(self) -> Floats:
        return self.samples.v.std(axis=1)

    def beliefs(self, layout: Layout, length: float, free_inputs: bool) -> dict[str, Belief]:
        """A prior around this chain. Each joint has its own scale, since a wrist is no shoulder."""
        geometry, (rotor, viscous, dry, spring, bias) = self.projection.geometry, self.joints.T
        # The motors' damping as the joints feel it, in the factors that the model stores.
        gears, n_q = self.samples.gears, layout.n_q
        root = np.linalg.cholesky(gears.T * np.exp(viscous) @ gears).T
        coupling = (root / root.diagonal()[:, None])[np.triu_indices(n_q, 1)]
        damping = np.append(2 * np.log(root.diagonal()), coupling)
        # Gears may couple the joints. The first gain stays, as the unit of energy.
        drive = np.exp(geometry.log_sizes)[:, None] * self.samples.wiring
        doubt = self.forces[:, None] * np.where(drive, 0.1, 0.01) * free_inputs
        doubt.flat[np.flatnonzero(drive)[:1]] = 0
        return {
            "mass": Belief(rotor, 1.5),
            # A rotor's inertia hardly depends on the position. Left free, it imitates missing friction.
            "mass field": Belief(0, 0.001 * length, pooled=True),
            "potential field": Belief(0, 0.01 * np.median(self.forces) * length, pooled=True),
            "input": Belief(drive.ravel(), doubt.ravel()),
            "damping": Belief(damping, np.append(np.full(n_q, 1.5), 0.3 * np.abs(coupling))),
            "friction": Belief(dry, 1.5),
            "axes": Belief(geometry.axes, 0.05),
            "offsets": Belief(geometry.offsets, 0.05),
            "sliding": Belief(geometry.sliding, 0),
            "travel": Belief(self.samples.travel[:, 0], 0),
            "log_link_mass": Belief(self.links[:, 0], 0.5),
            "centres": Belief(self.links[:, 1:4], 0.05),
            "spreads": Belief(
                _spreads(self.links[..., None])[..., 0], 0.05 * np.triu(np.ones((3, 3))).ravel()
            ),
            "spring": Belief(np.diag(layout.straight), 0),
            "log_stiffness": Belief(spring, 1.5),
            "log_softening": Belief(np.log(SOFTENING), 0),
            "load": Belief(-bias, 0.1 * self.forces),
            "slip_axes": Belief(gears, 0.1 * np.abs(np.tril(gears, -1))),
            "log_slip_speed": Belief(np.log(self.samples.slip * self.speeds), 1),
            "log_drag": Belief(np.log(1e-3 * self.forces / self.speeds**2), 2),
        }


def make_start(found: Projection, samples: Samples, near: ChainStart | None = None) -> ChainStart:
    """Least squares on the same forces, under a weak prior for all that they leave open."""
    forces, paces, n_q = _typical_forces(found, samples), samples.a.std(axis=1), len(samples.q)
    speeds, travel = samples.v.std(axis=1), samples.travel[:, 0]
    masses = forces / paces / (travel * np.where(found.geometry.sliding, 1, _SIZE)) ** 2
    links = np.column_stack([np.log(masses / 3), np.zeros((n_q, 3)), *[np.full(n_q, _SIZE / 3)] * 6])
    links[:, 4:] *= np.eye(3).ravel()[_UPPER]
    shares = np.column_stack([0.1 / paces, 0.05 / speeds, np.full((n_q, 2), [0.02, 1e-3])])
    joints = np.column_stack([np.log(forces[:, None] * shares), np.zeros(n_q)])
    guess = np.append(links, joints)
    doubt = np.append(np.tile([2.0, *[_SIZE] * 9], n_q), np.column_stack([np.full((n_q, 4), 3.0), forces]))
    # The triangle of a QR decomposition holds all that the samples say.
    rows = np.column_stack([found.design, found.target]) / (3 * found.error + 1e-4)
    root = np.asarray(np.linalg.qr(rows, mode="r"))

    def split(whitened: Floats) -> tuple[Floats, Floats]:
        unknowns = guess + doubt * whitened
        return unknowns[: 10 * n_q].reshape(n_q, 10), unknowns[10 * n_q :].reshape(n_q, OWN)

    def weights(whitened: Floats) -> Floats:
        links, joints = split(whitened)
        return np.append(_moments(links[..., None]), np.column_stack([np.exp(joints[:, :-1]), joints[:, -1]]))

    def misses(whitened: Floats) -> Floats:
        return np.append(root @ np.append(weights(whitened), -1), whitened)

    def slopes(whitened: Floats) -> Floats:
        links, joints = split(whitened)
        by_links = (_moments(links[..., None] + _NUDGE * np.eye(10)) - _moments(links[..., None])) / _NUDGE
        by_joints = np.column_stack([np.exp(joints[:, :-1]), np.ones(n_q)]).ravel()
        return np.vstack(
            [root[:, :-1] @ block_diag(*by_links, np.diag(by_joints)) * doubt, np.eye(len(guess))]
        )

    with np.errstate(over="ignore", invalid="ignore"):
        fitted = least_squares(
            misses, near.whitened if near else 0 * guess, slopes, ftol=1e-4, max_nfev=300
        ).x
    found = found._replace(weights=weights(fitted))
    return ChainStart(found, *split(fitted), samples, fitted)


def _typical_forces(found: Projection, samples: Samples) -> Floats:
    return np.exp(found.geometry.log_sizes) * np.where(samples.driven, 1, samples.a.std(axis=1))


def _spreads(links: Floats) -> Floats:
    spreads = np.zeros((len(links), 9, links.shape[-1]))
    spreads[:, _UPPER] = links[:, 4:]
    return spreads


def _moments(links: Floats) -> Floats:
    return moment_rows(link_inertias(np, links[:, 0], links[:, 1:4], _spreads(links)))
