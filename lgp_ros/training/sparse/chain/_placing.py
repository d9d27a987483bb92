"""From a URDF to a chain's geometry at the centre of the data, and to the prior of its bodies."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from lgp_ros._types import Floats
from lgp_ros.model import Frame
from lgp_ros.training.sparse._samples import Samples
from lgp_ros.training.sparse.chain._bodies import vague_guess
from lgp_ros.training.sparse.chain._projection import Geometry
from lgp_ros.training.sparse.chain._start import UPPER, Guess
from lgp_ros.urdf import Mechanism, to_spread

_TRUST = 0.3  # the share by which a URDF's masses and lengths are usually off
_SMALLEST = 0.05  # metres: of a link
_PLACEHOLDER = 1e-4  # of the heaviest body's mass: less is taken for a stand-in


class Placing(NamedTuple):
    """The URDF's joints stand at `signs * q + zeros`. Two last zeros tilt its base about x and y."""

    mechanism: Mechanism
    frame: Frame
    in_joules: bool
    servos: np.ndarray  # the joints whose samples hold the error of a set-point, in place of an input
    signs: Floats
    zeros: Floats

    @classmethod
    def as_written(cls, mechanism: Mechanism, frame: Frame, in_joules: bool, servos: np.ndarray) -> "Placing":
        n_q = len(frame.position_names)
        return cls(mechanism, frame, in_joules, servos, np.ones(n_q), np.zeros(n_q + 2))

    def prior(self, samples: Samples) -> tuple[Geometry, Guess]:
        bodies, frame = self.mechanism.bodies, self.frame
        tilt = Rotation.from_rotvec([*self.zeros[-2:], 0]).as_matrix()
        frames = (
            tilt
            @ np.array(self.mechanism.frames(self.signs * frame.position_centre + self.zeros[:-2]))[:, :3]
        )
        turns, origins, parents = frames[..., :3], frames[..., 3], np.array([one.parent for one in bodies])
        forces = np.abs(samples.wiring * samples.travel * frame.input_scale).sum(axis=1)
        inertia = np.median((forces / samples.a.std(axis=1))[samples.driven]) if forces.any() else 1.0
        geometry = Geometry(
            np.array([turn @ body.joint.axis for turn, body in zip(turns, bodies, strict=True)]),
            (origins - origins[parents]) * (parents >= 0)[:, None]
            + (origins - origins[0]) * (parents < 0)[:, None],
            np.array([float(body.joint.kind == "prismatic") for body in bodies]),
            np.log(np.where(samples.driven, forces, inertia)),
            self.mechanism.tree,
            np.array([body.factor * self.signs[body.coordinate] for body in bodies]),
        )
        # A link reaches to the joints that it carries, and is seldom far smaller than the arm's others.
        lengths = np.linalg.norm(geometry.offsets, axis=1) * (parents >= 0)
        reaches = np.array([lengths[parents == link].max(initial=0) for link in range(len(bodies))])
        sizes = np.maximum(reaches, lengths.max() / 2 if lengths.max() > _SMALLEST else 4 * _SMALLEST)
        samples = samples._replace(sized=samples.driven & self.in_joules)
        vague = vague_guess(geometry, samples, frame, sizes)
        # A servo's gain is its own, and its integrator may hold any load.
        vague.joints[1][self.servos, -2:], vague.zeros[1][self.servos] = (1.0, 1.5), 0
        return geometry, self._with_inertias(vague, turns, sizes)

    def _with_inertias(self, vague: Guess, turns: Floats, sizes: Floats) -> Guess:
        (links, doubts), inertias = vague.links, self.mechanism.inertias
        given = np.flatnonzero(inertias[:, 3, 3] > _PLACEHOLDER * inertias[:, 3, 3].max())
        if not given.size:
            return vague
        # The inputs may be in any unit. The links that have a mass tell it, for the others too.
        shift = 0 if self.in_joules else np.median(np.log(inertias[given, 3, 3]) - links[given, 0])
        links[:, 0] += shift
        vague.joints[0][:, -1] += shift
        for link in given:
            mass, centre, covariance = to_spread(inertias[link])
            size = max(np.sqrt(centre @ centre + np.trace(covariance)), sizes[link] / 4)
            covariance = turns[link] @ covariance @ turns[link].T + (size / 50) ** 2 * np.eye(3)
            upper = np.linalg.cholesky(covariance[::-1, ::-1])[::-1, ::-1]
            links[link] = np.log(mass), *turns[link] @ centre, *upper.ravel()[UPPER]
            doubts[link] = _TRUST * np.array([1, *[size] * 3, *[size / 2] * 6])
        return vague._replace(common=0.0 if self.in_joules else 3.0)
