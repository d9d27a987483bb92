"""The hidden state that a measured past has left behind."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from lgp_ros._errors import LgpError
from lgp_ros._types import Floats
from lgp_ros.model._dynamics import Dynamics
from lgp_ros.model._timing import Measured, Timing, resample

PAST = 10.0  # seconds that set the hidden state
_GAP = 5  # usual intervals between samples, and at least two steps


def usable_past(segment: Any, timing: Timing) -> Any:
    """The end of a user's `Segment`: without unknown positions, and after any gap or unknown command."""
    frame = timing.frame
    try:
        time, positions, input_time, inputs = (
            np.asarray(getattr(segment, name), dtype=float)
            for name in ("time", "positions", "input_time", "inputs")
        )
    except (AttributeError, TypeError, ValueError) as error:
        raise LgpError(f"The measured past must be an lgp_ros.Segment of numbers: {error}") from error
    for label, times, values, names in (
        ("positions", time, positions, frame.position_names),
        ("inputs", input_time, inputs, frame.input_names),
    ):
        if times.ndim != 1 or not times.size or values.shape != (times.size, len(names)):
            raise LgpError(
                f"The segment's {label} have shape {values.shape} at {times.size} times, but need a row "
                f"for each time, at least one, and a column for each of {list(names)}."
            )
        if not (np.isfinite(times).all() and (np.diff(times) >= 0).all()):
            raise LgpError(f"The times of the segment's {label} must be finite and increase.")
    known = np.isfinite(positions).all(axis=1)
    if not known[-1]:
        raise LgpError(
            "The segment's last position is NaN, so its state is unknown. End it at a measured one."
        )
    usual = np.median(np.diff(time)) if len(time) > 1 else 0.0
    time, positions = time[known], positions[known]
    gaps = np.flatnonzero(np.diff(time) > max(_GAP * usual, 2 * timing.dt))
    since, cause = (time[gaps[-1] + 1], "a gap") if gaps.size else (time[0], "")

    sent = max(np.searchsorted(input_time, time[-1]), 1)
    input_time, inputs = input_time[:sent], inputs[:sent]
    if (unknown := np.flatnonzero(~np.isfinite(inputs).all(axis=1))).size:
        input_time, inputs = input_time[unknown[-1] + 1 :], inputs[unknown[-1] + 1 :]
        felt_from = input_time[0] + np.max(timing.delay) if input_time.size else np.inf
        since, cause = max((since, cause), (felt_from, "a command that is NaN"))
    if cause and time[-1] - since < timing.dt * (1 - 1e-3):
        raise LgpError(
            f"The measured past ends less than a step of {timing.dt:g} s after {cause}. "
            "Wait for more samples."
        )
    rows = slice(np.searchsorted(time, max(since, time[-1] - PAST - 2 * max(timing.lookback, usual))), None)
    return dataclasses.replace(
        segment,
        time=time[rows],
        positions=frame.unwrapped(positions[rows]),
        input_time=input_time,
        inputs=inputs,
    )


class Pasts:
    """The ends of several segments at a model's step, from which any weights and delay give hidden states."""

    def __init__(self, timing: Timing, segments: Sequence[Measured]) -> None:
        """`timing` has the longest delay that will be asked for."""
        frame, h, lead = timing.frame, timing.dt, len(timing.taps) - 1
        counts = np.array([max(int(min(one.time[-1] - one.time[0], PAST) / h + 1e-6), 1) for one in segments])
        self._waits, longest = counts.max() - counts, counts.max()
        self._paths = np.empty((len(segments), longest + 1, len(frame.inner.position_names)))
        self._commands = np.empty((len(segments), lead + longest, len(frame.input_names)))
        for row, (segment, count) in enumerate(zip(segments, counts, strict=True)):
            path = frame.standard_path(resample(segment, segment.time[-1] - count * h, count, h))
            self._paths[row, : -len(path)], self._paths[row, -len(path) :] = path[0], path  # padded in front
            edges = segment.time[-1] + h * np.arange(-lead - longest, 1)
            self._commands[row] = frame.standard_inputs(segment.mean_inputs(edges))

    def hidden(self, dynamics: Dynamics, timing: Timing, rows: Any = slice(None)) -> Floats:
        """The state `(B, size)` at the end of these segments, in the recording's units."""
        paths, waits, h = self._paths[rows], self._waits[rows], timing.dt
        inputs = timing.felt(self._commands[rows])[:, 1 - paths.shape[1] :]
        known = [(path[wait:], felt[wait:]) for path, felt, wait in zip(paths, inputs, waits, strict=True)]
        centre, scale = dynamics.memory.units(timing.frame)
        return (
            centre
            + scale * follow(dynamics, first_states(dynamics, known, h), paths, inputs, h, waits)[:, -1]
        )


def recall(dynamics: Dynamics, timing: Timing, segments: Sequence[Measured]) -> Floats:
    """The hidden state `(B, size)` at the end of each segment, in the recording's units."""
    if not dynamics.memory.size:
        return np.zeros((len(segments), 0))
    return Pasts(timing, segments).hidden(dynamics, timing)


def first_states(dynamics: Dynamics, pasts: Sequence[Sequence[Floats]], h: float) -> Floats:
    """The hidden state in the first step of each path and its inputs: settled, but for a shift that shows."""
    memory = dynamics.memory
    states = dynamics.settled(
        np, *(np.stack([rows[0] for rows in kind]) for kind in zip(*pasts, strict=True))
    )
    lengths = np.array([len(inputs) for _, inputs in pasts])
    telling = np.minimum(lengths, max(round(1 / h), 4)) * (lengths >= 4) * ((lengths + 1) * h <= PAST)
    for steps in set(telling.tolist()) - {0} if dynamics.follows("positions") else ():
        rows = np.flatnonzero(telling == steps)
        paths, inputs = (
            np.stack([pasts[int(row)][kind][: steps + 1 - kind] for row in rows]) for kind in (0, 1)
        )
        states[rows] += memory.settled(
            np, _shifts(dynamics, states[rows], paths, inputs, h), 0 * inputs[:, 0]
        )
    return states


def _shifts(dynamics: Dynamics, settled: Floats, paths: Floats, inputs: Floats, h: float) -> Floats:
    """A short past may begin in full motion, with the states that follow the positions far from them.

    The force that the model then lacks says how far, by least squares with a prior of one standard deviation.
    """
    memory, paths, inputs = dynamics.memory, np.vstack([paths] * 2), np.vstack([inputs] * 2)
    hidden = np.vstack([settled, settled + memory.settled(np, np.ones(memory.n_q), np.zeros(memory.n_u))])
    acting = memory.acting(np, dynamics.along(hidden, paths, inputs, h), inputs)
    lacking, shifted = np.split(dynamics.unexplained(paths, acting, h), 2)
    effect = lacking - shifted
    weight = (effect**2).sum(axis=1) + lacking.shape[1] * lacking.var(axis=1) + 1e-300
    return np.clip(np.nan_to_num((effect * lacking).sum(axis=1) / weight), -2, 2)


def measured_steps(timing: Timing, segment: Measured, steps: int, end: float | None = None) -> list[Floats]:
    """The standardised path and felt inputs of `steps` steps up to `end`, or to the last sample."""
    first = (segment.time[-1] if end is None else end) - steps * timing.dt
    return [
        timing.frame.standard_path(resample(segment, first, steps, timing.dt)),
        timing.frame.standard_inputs(timing.felt_inputs(segment, first, steps)),
    ]


def follow(
    dynamics: Dynamics, hidden: Floats, paths: Floats, inputs: Floats, h: float, waits: Any = 0
) -> Floats:
    """As `Dynamics.along`, on measured paths. The first `waits` steps of each are padding."""
    states = dynamics.along(hidden, paths, inputs, h, waits)
    if not dynamics.follows("forces") or inputs.shape[1] < 2:
        return states
    return dynamics.along(hidden, paths, inputs, h, waits, lacking_forces(dynamics, states, paths, inputs, h))


def lacking_forces(dynamics: Dynamics, states: Floats, paths: Floats, inputs: Floats, h: float) -> Floats:
    """`(B, T + 1, n_q)`: the unexplained force at each step's start, before any state follows it."""
    acting = dynamics.memory.acting(np, states * ~dynamics.memory.observed, inputs)
    return np.pad(dynamics.unexplained(paths, acting, h), ((0, 0), (1, 0), (0, 0)))
