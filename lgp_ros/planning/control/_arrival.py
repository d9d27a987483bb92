"""The cost of a plan's last step."""

from dataclasses import dataclass

import numpy as np

from lgp_ros._types import Floats
from lgp_ros.planning.costs import Cost, Motion


@dataclass(frozen=True, eq=False)
class Arrival(Cost):
    """Ending on the reference with the `tracked` positions and their velocities, and perhaps the inputs."""

    pace: float
    tracked: np.ndarray
    inputs_too: bool = False

    def residual(self, motion: Motion) -> Floats:
        errors = (
            motion.positions - motion.wanted_positions,
            motion.velocities - motion.wanted_velocities,
            motion.inputs - motion.wanted_inputs,
        )
        return np.concatenate(errors, axis=-1) * self._factors(motion)

    def jacobian(self, motion: Motion) -> dict[str, Floats]:
        factors, n_q = self._factors(motion), len(self.tracked)
        whole = factors[..., None] * np.eye(factors.shape[1])
        return {
            "positions": whole[..., :n_q],
            "velocities": whole[..., n_q : 2 * n_q],
            "inputs": whole[..., 2 * n_q :],
        }

    def _factors(self, motion: Motion) -> Floats:
        positions = self.tracked / motion.position_scale
        last = np.concatenate([positions, positions / self.pace, self.inputs_too / motion.input_scale])
        return (motion.time == motion.time[-1])[:, None] * last
