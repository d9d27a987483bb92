"""How measurements and commands at any times become the state and the inputs of whole steps."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from lgp_ros._errors import LgpError
from lgp_ros._types import Floats
from lgp_ros.model._arguments import checked
from lgp_ros.model._frame import Frame

SMOOTHING = 2.0  # steps of the past that a state is estimated from, until training has chosen


class Measured(Protocol):
    """What a model needs of a `Segment`, which is a dataclass of another layer."""

    @property
    def time(self) -> Floats: ...
    @property
    def positions(self) -> Floats: ...
    @property
    def input_time(self) -> Floats: ...
    @property
    def inputs(self) -> Floats: ...
    def positions_at(self, times: ArrayLike) -> Floats: ...
    def mean_inputs(self, edges: ArrayLike) -> Floats: ...


def resample(segment: Measured, first: float, steps: int, dt: float) -> Floats:
    """`steps + 1` positions from the time `first` on, each from a cubic through all samples within a step."""
    fine = max(round(dt * (len(segment.time) - 1) / (segment.time[-1] - segment.time[0])), 1)
    positions = segment.positions_at(first + np.arange(steps * fine + 1) * (dt / fine))
    if steps < 2:
        return positions[::fine]
    # A Savitzky-Golay filter, at the wanted points only; importing SciPy's would take over a second.
    start, middle, end = _cubic_weights(fine)
    spans = np.lib.stride_tricks.sliding_window_view(positions, 2 * fine + 1, axis=0)[::fine]
    return np.vstack([spans[0] @ start, spans @ middle, spans[-1] @ end])


@lru_cache(maxsize=16)
def _cubic_weights(fine: int) -> Floats:
    powers = np.vander(np.linspace(-1, 1, 2 * fine + 1), 4)
    return (powers @ np.linalg.pinv(powers))[::fine]


@dataclass(frozen=True)
class Timing:
    """All in seconds. It needs no dynamics, so that baselines start from what a model starts from."""

    frame: Frame
    dt: float
    delay: float
    lookback: float

    @cached_property
    def taps(self) -> tuple[float, ...]:
        """`taps[j]` is the share that the command of `j` steps ago has in the present step's mean input."""
        whole = math.floor(self.delay / self.dt + 1e-9)
        fraction = self.delay / self.dt - whole
        return (0.0,) * whole + ((1.0 - fraction, fraction) if fraction > 1e-9 else (1.0,))

    def felt(self, commands: Any) -> Any:
        """What acts in each step of `commands` `(..., steps, n_u)` but the first `len(taps) - 1`."""
        taps, steps = self.taps, commands.shape[-2]
        if len(taps) == 1:
            return commands
        oldest, next_oldest = (commands[..., age : steps - len(taps) + 1 + age, :] for age in (0, 1))
        return taps[-1] * oldest + taps[-2] * next_oldest if taps[-2] else oldest

    def felt_inputs(self, segment: Measured, first: float, steps: int) -> Floats:
        """What acts in each of `steps` steps from the time `first` on."""
        return self.felt(segment.mean_inputs(first + self.dt * np.arange(1 - len(self.taps), steps + 1)))

    def start(self, segment: Measured) -> tuple[Floats, Floats, Floats]:
        """`q_previous`, `q_now` and `past_inputs` at the last sample."""
        edges = segment.time[-1] + self.dt * np.arange(-len(self.taps), 1)
        return *self.estimate_state(segment.time, segment.positions), segment.mean_inputs(edges)

    def estimate_state(self, time: ArrayLike, positions: ArrayLike) -> tuple[Floats, Floats]:
        """The positions a step before the last sample and at it, on a cubic through the recent samples."""
        time = np.asarray(time, dtype=float)
        path = np.asarray(checked("positions", positions, self.frame.position_names, per_step=True))
        if time.shape != path.shape[:-1] or not time.size or not (time[1:] > time[:-1]).all():
            raise LgpError("time must increase and have one entry for each row of positions.")
        age = time[-1] - time
        if age[0] < self.dt * (1 - 1e-3):
            raise LgpError(
                f"The measured past covers {age[0]:.3g} s, but a rollout starts from two positions "
                f"{self.dt:g} s apart. Give at least that much."
            )
        # Back to the first sample that is a whole window old, so that slow sensors are interpolated too.
        first = max(int(np.count_nonzero(age >= max(self.lookback, self.dt) * (1 - 1e-3))) - 1, 0)
        powers = np.arange(min(4, len(time) - first))
        design = (age[first:, None] / age[first]) ** powers
        coefficients = np.linalg.lstsq(design, self.frame.unwrapped(path[first:]), rcond=None)[0]
        return (self.dt / age[first]) ** powers @ coefficients, coefficients[0]
