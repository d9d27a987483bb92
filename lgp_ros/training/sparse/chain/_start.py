"""A chain that was fitted to the inputs, as the weights at which a candidate starts."""

from typing import NamedTuple

import numpy as np

from lgp_ros._types import Floats
from lgp_ros.model.parts import Belief
from lgp_ros.model.sparse import Layout
from lgp_ros.training.sparse._samples import SOFTENING, Samples
from lgp_ros.training.sparse.chain._projection import Geometry

UPPER = np.flatnonzero(np.triu(np.ones((3, 3))))


class Guess(NamedTuple):
    """The prior of a fit to the inputs. Each pair is the means and their standard deviations."""

    links: tuple[Floats, Floats]  # as `ChainStart.links`
    joints: tuple[Floats, Floats]  # as `ChainStart.joints` but over the size, and then the size's logarithm
    common: float  # the doubt about the logarithm of all sizes together
    zeros: tuple[Floats, Floats]  # where the recording's positions and each joint's input are zero

    def with_sizes_fixed(self) -> "Guess":
        means, doubts = self.joints
        return self._replace(joints=(means, np.column_stack([doubts[:, :-1], np.zeros(len(doubts))])))


class ChainStart(NamedTuple):
    geometry: Geometry
    links: Floats  # (links, 10): the logarithm of the mass, the centre, and the spreads' upper triangle
    joints: Floats  # (n_q, OWN): logarithms, but for the bias
    field: Floats  # the weights of the potential's Gaussian process, if it was fitted too
    samples: Samples
    guess: Guess
    whitened: Floats  # all unknowns, as distances from that
    errors: Floats  # of each joint, as a share of its input, or of its acceleration if it has none
    cost: float  # the sum of their logarithms, and the prior's share
    occam: float  # with this added, the cost compares fits of unlike freedom
    is_described: bool = False  # whether a URDF gave the geometry
    is_ahead: bool = False  # whether that explains unseen forces clearly better than each joint alone does

    @property
    def forces(self) -> Floats:
        """Typical ones."""
        return typical_forces(self.geometry, self.samples)

    @property
    def speeds(self) -> Floats:
        return self.samples.v.std(axis=1)

    def beliefs(self, layout: Layout, length: float, free_inputs: bool) -> dict[str, Belief]:
        """A prior around this chain. Each joint has its own scale, since a wrist is no shoulder."""
        geometry, (rotor, viscous, dry, spring, bias) = self.geometry, self.joints.T
        # The motors' damping as the joints feel it, in the factors that the model stores.
        gears, n_q = self.samples.gears, layout.n_q
        root = np.linalg.cholesky(gears.T * np.exp(viscous) @ gears).T
        coupling = (root / root.diagonal()[:, None])[np.triu_indices(n_q, 1)]
        damping = np.append(2 * np.log(root.diagonal()), coupling)
        # Gears may couple the joints. The first gain stays, as the unit of energy.
        drive = np.exp(geometry.log_sizes)[:, None] * self.samples.wiring
        doubt = self.forces[:, None] * np.where(drive, 0.1, 0.01) * free_inputs
        doubt.flat[np.flatnonzero(drive)[:1]] = 0
        is_guessed = not self.is_described
        amplitude = max(0.01 * np.median(self.forces) * length, np.abs(self.field).max(initial=0) / 3)
        return {
            "mass": Belief(rotor, 1.5),
            # A rotor's inertia hardly depends on the position. Left free, it imitates missing friction.
            "mass field": Belief(0, 0.001 * length, pooled=True),
            "potential field": Belief(self.field if self.field.size else 0, amplitude, pooled=True),
            "input": Belief(drive.ravel(), doubt.ravel()),
            "damping": Belief(damping, np.append(np.full(n_q, 1.5), 0.3 * np.abs(coupling))),
            "friction": Belief(dry, 1.5),
            "axes": Belief(geometry.axes, 0.05 * is_guessed),
            "offsets": Belief(geometry.offsets, 0.05 * is_guessed),
            "sliding": Belief(geometry.sliding, 0),
            "travel": Belief(geometry.travel(self.samples), 0),
            "log_link_mass": Belief(self.links[:, 0], 0.5),
            "centres": Belief(self.links[:, 1:4], 0.05),
            "spreads": Belief(spreads(self.links), 0.05 * np.triu(np.ones((3, 3))).ravel()),
            "spring": Belief(np.diag(layout.straight), 0),
            "log_stiffness": Belief(spring, 1.5),
            "log_softening": Belief(np.log(SOFTENING), 0),
            "load": Belief(-bias, 0.1 * self.forces),
            "slip_axes": Belief(gears, 0.1 * np.abs(gears - np.eye(n_q))),
            "log_slip_speed": Belief(np.log(np.ravel(self.samples.slip) * self.speeds), 1),
            "log_drag": Belief(np.log(1e-3 * self.forces / self.speeds**2), 2),
        }


def typical_forces(geometry: Geometry, samples: Samples) -> Floats:
    return np.exp(geometry.log_sizes) * np.where(samples.driven, 1, samples.a.std(axis=1))


def spreads(links: Floats) -> Floats:
    """All nine entries of each link's, with any further axes."""
    whole = np.zeros((len(links), 9, *links.shape[2:]), links.dtype)
    whole[:, UPPER] = links[:, 4:]
    return whole
