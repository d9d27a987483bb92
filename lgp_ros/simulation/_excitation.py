"""Inputs that make a plant show its dynamics, and recordings of the result."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from lgp_ros._types import Floats
from lgp_ros.recordings import Recording, Segment
from lgp_ros.simulation._plant import Plant

_BANDS = np.geomspace(0.08, 2.5, 9)  # Hz


def excitation(plant: Plant, amplitude: float = 0.5, seed: int = 0) -> Callable[[ArrayLike], Floats]:
    """A smooth signal of time that never repeats: for each input, one sine from each frequency band.

    It stays within the share `amplitude` of the plant's input range, around the middle of that range.
    """
    low, high = plant.input_range
    random = np.random.default_rng(seed)
    shape = (len(low), len(_BANDS) - 1)
    frequencies = 2 * np.pi * random.uniform(_BANDS[:-1], _BANDS[1:], shape)
    phases = random.uniform(0, 2 * np.pi, shape)

    def signal(time: ArrayLike) -> Floats:
        waves = np.sin(frequencies * np.asarray(time)[..., None, None] + phases).sum(axis=-1)
        return (low + high) / 2 + amplitude * (high - low) / 2 * np.tanh(waves / np.sqrt(shape[1]))

    return signal


def record(
    plant: Plant,
    seconds: float,
    rate: float = 100.0,
    amplitude: float = 0.5,
    noise: float = 0.0,
    seed: int = 0,
) -> Recording:
    """Excite the plant from rest. `noise` is the standard deviation added to each position."""
    time = np.arange(round(seconds * rate) + 1) / rate
    inputs = excitation(plant, amplitude, seed)(time)
    states = [plant.rest()]
    for u in inputs[:-1]:
        states.append(plant.step(states[-1], u, 1 / rate))
    positions = plant.positions(np.array(states))
    positions = positions + noise * np.random.default_rng([seed, 1]).standard_normal(positions.shape)
    segment = Segment(time, positions, time, inputs)
    return Recording(f"simulation {seed}", plant.position_names, plant.input_names, (segment,))
