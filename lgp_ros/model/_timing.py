"""How measurements and commands at any times become the state and the inputs of whole steps."""

from dataclasses import dataclass, replace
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
    delay: Any  # one number, or an array with one for each input
    lookback: float
    lead: float = 0.0  # by which a recorded input has acted before its stamp

    @cached_property
    def taps(self) -> tuple[Any, ...]:
        """`taps[j]` is the share that the command of `j` steps ago has in the present step's mean input."""
        steps = np.asarray(self.delay) / self.dt
        steps = np.where(np.abs(steps - steps.round()) > 1e-9, steps, steps.round())
        ages = range(int(np.ceil(steps.max())) + 1)
        shares = np.array([np.maximum(1 - np.abs(steps - age), 0) for age in ages])
        return tuple(shares if steps.ndim else shares.tolist())

    @cached_property
    def _acting_taps(self) -> list[tuple[int, Any]]:
        return [(age, share) for age, share in enumerate(self.taps) if np.any(share)]

    def aligned(self, segment: Any) -> Any:
        """A recorded `Segment`, with each input stamped at the time from which it counts as held."""
        return replace(segment, input_time=segment.input_time - self.lead) if self.lead else segment

    def felt(self, commands: Any) -> Any:
        """What acts in each step of `commands` `(..., steps, n_u)` but the first `len(taps) - 1`."""
        oldest, steps = len(self.taps) - 1, commands.shape[-2]
        if not oldest:
            return commands
        first, *rest = (
            share * commands[..., oldest - age : steps - age, :] for age, share in self._acting_taps
        )
        return sum(rest, first)

    def felt_inputs(self, segment: Measured, first: float, steps: int) -> Floats:
        """What acts in each of `steps` steps from the time `first` on."""
        return self.felt(segment.mean_inputs(first + self.dt * np.arange(1 - len(self.taps), steps + 1)))

    def start(self, segment: Measured) -> tuple[Floats, Floats, Floats]:
        """`q_previous`, `q_now` and `past_inputs` at the last sample."""
        edges = segment.time[-1] + self.dt * np.arange(-len(self.taps), 1)
        return *self.estimate_state(segment.time, segment.positions), segment.mean_inputs(edges)

    def estimate_state(self, time: ArrayLike, positions: ArrayLike) -> tuple[Floats, Floats]:
        """The positions a step before the last sample and at it, on a cubic through the recent samples."""
        try:
            time = np.asarray(time, dtype=float)
        except (TypeError, ValueError) as error:
            raise LgpError(f"time must be an array of numbers: {error}") from error
        path = np.asarray(checked("positions", positions, self.frame.position_names, per_step=True))
        is_finite = time.ndim == 1 and time.size and np.isfinite(time[-1] - time[0])
        if not is_finite or time.shape != path.shape[:-1] or not (time[1:] > time[:-1]).all():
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
