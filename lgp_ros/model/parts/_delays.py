"""Inputs that answer later than others, as a gripper does behind a driver of its own."""

from collections.abc import Iterator

import numpy as np

from lgp_ros.model.parts._part import Belief, Claim, Part, Robot, Traits, Typical


class Delays(Part):
    """Each input acts `lateness` seconds after the model's common delay.

    It has no equations: `Timing` shifts the inputs before they reach any other part.
    """

    name, has_constants = "delays", True

    def obstacle(self, traits: Traits) -> str:
        return "" if len(traits.lateness) > 1 else "the robot has fewer than two inputs"

    def shapes(self, n_q: int, n_u: int) -> dict[str, tuple[int, ...]]:
        return {"lateness": (n_u,)}

    def prior(self, typical: Typical) -> dict[str, Belief]:
        guess = typical.traits.lateness
        return {"lateness": Belief(guess, 2 * typical.pace * (np.arange(len(guess)) != guess.argmin()))}

    def claims(self, robot: Robot) -> Iterator[Claim]:
        for name, late in zip(robot.frame.input_names, robot.w["lateness"], strict=True):
            yield Claim(f"{name} acts {late:.2g} s later than the earliest input", late, least=1e-3)
