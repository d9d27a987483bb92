"""Setting aside part of the data, on which every choice is judged."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from lgp_ros._errors import LgpError
from lgp_ros._limits import MAX_DELAY
from lgp_ros.model import Timing
from lgp_ros.recordings import Segment
from lgp_ros.training._trials import Trials, make_trials

_FEWEST_STEPS = 60  # in all
_SHORTEST_STRETCH = 8  # steps
_BLOCK_SECONDS = 6.5
_MOST_TRIALS = 64
_Starts = tuple[tuple[Segment, float], ...]


@dataclass(frozen=True, eq=False)
class Split:
    fitting: tuple[Segment, ...]
    held_out: tuple[Segment, ...]
    everything: tuple[Segment, ...]
    origins: Mapping[Segment, Segment]  # the segment of `everything` that each of `fitting` was cut from
    starts: _Starts  # of the held-out rollouts, which see all that came before
    per_block: int  # how many successive starts share a block
    horizon: float
    _made: dict[tuple[float, float, _Starts], Trials] = field(default_factory=dict, init=False, repr=False)

    def trials(self, timing: Timing) -> Trials:
        return self._trials(timing, self.starts, self.horizon)

    def seen_trials(self, timing: Timing) -> Trials:
        """Such rollouts on the fitting data."""
        lead = 3 * timing.dt
        horizon = min(self.horizon, 0.8 * (max(part.duration for part in self.fitting) - lead))
        starts = [
            (self.origins[part], float(time))
            for part in self.fitting
            for time in np.arange(part.time[0] + lead, part.time[-1] - horizon, horizon / 4)
        ]
        return self._trials(timing, tuple(starts[:: -(-len(starts) // _MOST_TRIALS)]), horizon)

    def _trials(self, timing: Timing, starts: _Starts, horizon: float) -> Trials:
        # Every fit has a delay of its own, on which little of them depends.
        if (key := (timing.dt, timing.lookback, starts)) not in self._made:
            self._made[key] = make_trials(replace(timing, delay=MAX_DELAY), starts, horizon)
        trials = self._made[key]
        sent = trials.past_inputs[:, -len(timing.taps) :]
        return trials._replace(past_inputs=sent, felt=timing.felt(np.hstack([sent, trials.inputs])))


def split_segments(
    segments: Sequence[Segment], dt: float, scale: np.ndarray, longest: float = np.inf
) -> Split:
    """Hold out a quarter, in blocks of some seconds, picked evenly from the liveliest to the calmest.

    `longest` bounds the seconds of their rollouts, and leaves the blocks as they are.
    """
    usable = [segment for segment in segments if segment.duration >= _SHORTEST_STRETCH * dt]
    total = sum(segment.duration for segment in usable)
    if total < _FEWEST_STEPS * dt:
        raise LgpError(
            f"Too little data: {total:.3g} s in whole stretches of {_SHORTEST_STRETCH * dt:.3g} s or more "
            f"({sum(segment.duration for segment in segments):.3g} s in all), but a step of {dt:g} s needs "
            f"{_FEWEST_STEPS * dt:.3g} s. Record longer; a minute of lively motion is a good start."
        )
    length = max(min(total / 8, _BLOCK_SECONDS), 15 * dt)
    blocks = [
        (segment, start, end)
        for segment in usable
        for start, end in pairwise(
            np.linspace(segment.time[0], segment.time[-1], max(round(segment.duration / length), 1) + 1)
        )
    ]
    typical = np.median([end - start for _, start, end in blocks])
    ranked = sorted(
        (block for block in blocks if block[2] - block[1] >= 0.8 * typical),
        key=lambda block: -_liveliness(block, scale),
    )
    # Robots go beyond their training data, so the liveliest block is held out to test extrapolation,
    # unless the rest would have nothing nearly like it to learn from.
    alone = len(ranked) > 1 and _liveliness(ranked[1], scale) < 0.3 * _liveliness(ranked[0], scale)
    picked = ranked[int(alone) :: 4]
    held_out = tuple(segment.between(start, end) for segment, start, end in picked)
    origins = {part: whole for whole in usable for part in _without(whole, picked) if part.time.size > 2}

    shortest = min(segment.duration for segment in held_out)
    lead = min(max(0.1 * shortest, 3 * dt), 0.5 * shortest)
    horizon = min(0.8 * (shortest - lead), max(5.0, 20 * dt), longest)
    each = int(np.clip(_MOST_TRIALS // len(held_out), 1, 8))
    starts = [
        (whole, float(time))
        for segment, (whole, _, _) in list(zip(held_out, picked, strict=True))[
            :: -(-len(held_out) // _MOST_TRIALS)
        ]
        for time in np.linspace(segment.time[0] + lead, segment.time[-1] - horizon, each)
    ]
    return Split(tuple(origins), held_out, tuple(usable), origins, tuple(starts), each, horizon)


def _without(segment: Segment, blocks: Sequence[tuple[Segment, float, float]]) -> list[Segment]:
    cuts = sorted(time for owner, start, end in blocks if owner is segment for time in (start, end))
    edges = [segment.time[0], *cuts, segment.time[-1]]
    return [segment.between(start, end) for start, end in zip(edges[::2], edges[1::2], strict=True)]


def _liveliness(block: tuple[Segment, float, float], scale: np.ndarray) -> float:
    segment, start, end = block
    return float(np.var(segment.between(start, end).positions / scale, axis=0).sum())
