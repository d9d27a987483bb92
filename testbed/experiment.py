"""The paper's protocol for simulations: triplets from random states, and short rollouts under sine inputs."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lgp_ros.model import Frame, Model
from lgp_ros.recordings import Triplets
from lgp_ros.simulation import Plant
from lgp_ros.training import Settings
from lgp_ros.training._trials import DIVERGED
from lgp_ros.training.exact import Search, methods_of
from testbed.standard_gp import StandardGP

LEARNERS = {
    "continuous": Settings(method="continuous", kernel="physics"),
    "discrete": Settings(method="discrete", kernel="physics"),
    "mixed": Settings(method="continuous", kernel="mixed"),
    "generic": Settings(method="continuous", kernel="generic"),
}
TRAINING_SEED, HELD_OUT_SEED, TEST_SEED = 0, 1, 2


class Paths(NamedTuple):
    positions: np.ndarray  # (B, T + 2, n_q)
    inputs: np.ndarray  # (B, T + 1, n_u)
    dt: float

    def predicted_by(self, learned):
        start = self.positions[:, :2]
        if isinstance(learned, StandardGP):
            return learned.rollout(start, self.inputs)
        inputs, past = self.inputs[:, 1:], self.inputs[:, :1]
        return learned.rollout(start[:, 0], start[:, 1], inputs, past_inputs=past, dt=self.dt).positions

    def errors(self, learned):
        """The RMSE of each rollout. A failed one is charged as in `lgp evaluate`."""
        errors = np.sqrt(np.mean((self.predicted_by(learned) - self.positions[:, 2:]) ** 2, axis=(1, 2)))
        charge = DIVERGED * self.positions.std()
        failed = ~(errors < charge)
        return np.where(failed, charge, errors), failed

    def figures(self, learned):
        errors, failed = self.errors(learned)
        return {"mean": errors.mean(), "median": np.median(errors), "failed": failed.sum()}


@dataclass(frozen=True)
class Experiment:
    plant: Plant
    dt: float = 0.05
    reach: float = np.pi  # training positions lie within +-reach, velocities within +-4, inputs within +-1
    forced: bool = True

    def learn(self, name, count):
        random, n = np.random.default_rng([TRAINING_SEED, count]), len(self.plant.position_names)
        states = random.uniform(-1, 1, (count, 2 * n)) * np.repeat([self.reach, 4.0], n)
        triplets = Triplets(*self.follow(states, random.uniform(-1, 1, (count, 2, n)))[:2])
        if name == "standard GP":
            return StandardGP(triplets)
        # Centred on zero, where the paper puts its anchors.
        scales = [np.sqrt(np.mean(part**2, axis=(0, 1))) for part in triplets]
        input_names = self.plant.input_names if self.forced else ()
        frame = Frame(
            self.plant.position_names, input_names, (), 0 * scales[0], scales[0], 0 * scales[1], scales[1]
        )
        standardised = Triplets(*(part / scale for part, scale in zip(triplets, scales, strict=True)))
        held_out = self.paths(8, seed=HELD_OUT_SEED)
        search = Search(
            lambda setup: standardised,
            lambda dynamics, setup: held_out.errors(Model(dynamics, frame, self.dt))[0].mean(),
        )
        # No restart, which would double the time of the studies.
        return Model(search.run(methods_of(LEARNERS[name])[:1], [self.dt]).dynamics, frame, self.dt)

    def paths(self, count=50, steps=20, seed=TEST_SEED, amplitude=1.0):
        """From positions within a third of the reach and velocities within +-1, so most stay in the data."""
        random, n = np.random.default_rng(seed), len(self.plant.position_names)
        states = random.uniform(-1, 1, (count, 2 * n)) * np.repeat([self.reach / 3, 1.0], n)
        size, hertz, phase = (random.uniform(*span, (count, 1, n)) for span in ((0.2, 1), (0.1, 1), (0, 1)))
        time = self.dt * np.arange(steps + 1)[:, None]
        return self.follow(states, amplitude * size * np.sin(2 * np.pi * (hertz * time + phase)))

    def follow(self, states, inputs):
        path = [states]
        for step in range(inputs.shape[1]):
            path.append(self.plant.step(path[-1], self.forced * inputs[:, step], self.dt))
        return Paths(
            self.plant.positions(np.stack(path, axis=1)), inputs if self.forced else inputs[..., :0], self.dt
        )

    def true_energy(self, positions):
        """The plant's energy in the middle of each step of `positions` `(..., T, n_q)`."""
        middle, velocity = (
            (positions[..., 1:, :] + positions[..., :-1, :]) / 2,
            np.diff(positions, axis=-2) / self.dt,
        )
        return self.plant.energy(np.concatenate([middle, velocity], axis=-1))
