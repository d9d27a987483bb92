"""The commands that collect data, from nothing but limits and the measured positions."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lgp_ros._errors import LgpError
from lgp_ros._options import option
from lgp_ros._types import Floats
from lgp_ros.planning.excitation._amplitude import Amplitude
from lgp_ros.planning.excitation._arx import HORIZON, ORDER, Arx
from lgp_ros.planning.excitation._safety_filter import correction
from lgp_ros.planning.excitation._signal import ROUND, STEPS_PER_PERIOD, Signal
from lgp_ros.planning.excitation._smoothing import Smoothing
from lgp_ros.planning.guards._limits import Limits, LimitSettings, velocity_at_end
from lgp_ros.recordings import Segment, held_mean

_WALL = 0.65  # share of the way to a limit within which the prediction is kept
_SET_POINT_WALL = 0.72  # the same for set-points, which a robot does not overshoot by as much
_AUTHORITY = 2.0  # amplitudes by which a correction may leave the signal
_FADE = 50  # steps over which the signal dies away at the end
_SETTLE = 30  # further steps in which smoothed set-points get back to the start
_LEAST_ROOM = 0.02  # share of a position's range between the start and each limit
_MUST_MOVE = 0.5  # amplitude at which every position should have moved


@dataclass(frozen=True)
class ExciteSettings(LimitSettings):
    """The robot's limits, and how fast and for how long to move it."""

    excite_frequency: float = option(
        2.5, "The highest frequency in Hz. All other times scale with it.", minimum=0.05, maximum=100
    )
    excite_seconds: float = option(
        0.0, "Seconds at full size that are enough data; 0 chooses by the number of positions.", minimum=0
    )

    def check(self, positions: Sequence[str], control_rate: float) -> None:
        """Raise if these settings cannot excite a robot with these positions."""
        if not self.position_min or not self.position_max:
            raise LgpError("Set 'position_min' and 'position_max'. A joint that may turn freely has .inf.")
        Limits.of(self, positions)
        if control_rate < (needed := STEPS_PER_PERIOD * self.excite_frequency):
            raise LgpError(f"'control_rate' must be at least {needed:g}, or 'excite_frequency' lower.")


class Exciter:
    """One run, from a robot that rests at the end of `measured` under the command `first`.

    Call `command` each cycle until `progress` is 1. Torques and pressures are kept from the limits by a
    linear model of the motion so far. Set-points need none: they stay within the limits, and are smoothed.
    """

    def __init__(
        self,
        settings: ExciteSettings,
        names: tuple[Sequence[str], Sequence[str]],
        measured: Segment,
        first: Floats,
        seed: int | None = None,
        inputs_are_positions: bool = False,
    ) -> None:
        """`names` are those of the positions and of the inputs."""
        positions, inputs = names
        self._limits = limits = Limits.of(settings, positions)
        self._low, self._high = (settings.each(name, inputs) for name in ("input_min", "input_max"))
        self._first, self._home = np.clip(first, self._low, self._high), measured.positions[-1]
        self._room = np.array([self._home - limits.low, limits.high - self._home])
        span = self._room.sum(axis=0)
        for k in np.flatnonzero(np.isfinite(span) & (self._room.min(axis=0) < _LEAST_ROOM * span)).tolist():
            raise LgpError(
                f"'{positions[k]}' rests at {self._home[k]:.4g}, too near a limit to move both ways. "
                "Move it, or widen 'position_min' and 'position_max'."
            )
        self._dt = 1 / (STEPS_PER_PERIOD * settings.excite_frequency)
        self._enough = settings.excite_seconds / self._dt or ROUND * (1 + len(positions))
        self._signal, self._amplitude = Signal(len(inputs), seed), Amplitude(len(inputs))
        self._arx = Arx(len(positions), len(inputs))
        self._widest = np.array([self._low, self._high]) - self._first
        self._smoothing: Smoothing | None = None
        self._end, self._held_back = self._enough + _FADE, np.zeros(len(inputs))
        if inputs_are_positions:
            self._widest = np.clip(self._widest, *(_SET_POINT_WALL * self._room * [[-1], [1]]))
            speed = np.minimum(limits.speed, settings.input_rates(inputs, inputs_are_positions))
            span = np.ptp(self._widest, axis=0) / _SET_POINT_WALL
            self._smoothing = Smoothing(span, speed, settings.excite_frequency)
            self._end += _SETTLE
        # An own account of the past, which bridges the gaps that end a segment.
        self._past = Segment(measured.time, measured.positions, measured.time[:1], self._first[None])
        self._step = self._collected = 0.0
        self._learned = -np.inf
        self._noise = np.abs(np.diff(measured.positions, 2, axis=0)).max(axis=0, initial=0)
        self._extent = np.array([self._home, self._home])

    @property
    def progress(self) -> float:
        """From 0 to 1, at which there is enough data and the command is the first again."""
        return min(self._collected / self._end, 1.0)

    @property
    def activity(self) -> str:
        """The kind of signal that is being sent."""
        return f"{self._signal.kind(self._step)}{'' if self._collected else ', growing'}"

    @property
    def seconds(self) -> float:
        return self._step * self._dt

    @property
    def amplitudes(self) -> Floats:
        """The share of each input's range that the signal spans."""
        return np.diff(self._range(), axis=0)[0] / (self._high - self._low)

    @property
    def extent(self) -> Floats:
        """The lowest and the highest positions so far."""
        return self._extent

    def command(self, now: float, measured: Segment | None) -> Floats:
        """What to send at `now`, on the segment's clock. Raises if the robot does not respond."""
        steps = float(np.clip((now - self._past.input_time[-1]) / self._dt, 0, 5)) if self._step else 1e-9
        self._step += steps
        self._take_in(measured)
        low, high = self._range()
        fade = np.clip((self._enough + _FADE - self._collected) / _FADE, 0, 1) * min(self._step / 10, 1)
        size = (high - low) / 2
        wanted = fade * (low + size * (1 + self._signal.at(self._step + np.arange(HORIZON, dtype=float))))
        if self._smoothing:
            change, offset = self._held_back, self._smoothing.follow(wanted[0], steps * self._dt)
        else:
            change = self._predicted_correction(wanted, size)
            offset = wanted[0] + size * np.clip(change, -_AUTHORITY, _AUTHORITY)
        self._amplitude.update(steps, self._reach(), change)
        if self._collected or self._amplitude.is_grown:
            self._collected += steps
        self._check_response()
        self._note(now, command := np.clip(self._first + offset, self._low, self._high))
        return command

    def note_sent(self, sent: Floats) -> None:
        """Say what went out in place of the last command, if something after the exciter may limit it."""
        self._held_back = np.sign(sent - self._past.inputs[-1])
        self._note(self._past.input_time[-1], sent)
        if self._smoothing:
            self._smoothing.hold_back(sent - self._first)

    def _range(self) -> Floats:
        """The signal's lowest and highest values, counted from the first command."""
        return self._amplitude.shares * self._widest

    def _predicted_correction(self, wanted: Floats, size: Floats) -> Floats:
        """Add the last steps to the linear model, and ask it what `wanted` needs to keep off the limits."""
        past = self._past
        edges = past.time[-1] + self._dt * np.arange(-ORDER, 1)
        positions = past.positions_at(edges) - self._home
        inputs = held_mean(past.input_time, past.inputs, edges) - self._first
        if past.time[-1] - self._learned >= 0.75 * self._dt:
            self._learned = past.time[-1]
            self._arx.add(positions, inputs)
        return self._correction(positions, inputs, wanted, size) if self._arx.is_fitted else 0 * size

    def _take_in(self, measured: Segment | None) -> None:
        past = self._past
        if measured is None or not (new := measured.time > past.time[-1]).any():
            return
        time, positions = np.append(past.time, measured.time[new]), measured.positions[new]
        self._extent = np.array([f(np.vstack([self._extent, positions]), axis=0) for f in (np.min, np.max)])
        whole = Segment(time, np.vstack([past.positions, positions]), past.input_time, past.inputs)
        self._past = whole.between(time[-1] - max(3 * ORDER * self._dt, 1.0), np.inf, 0.0)

    def _note(self, now: float, command: Floats) -> None:
        past = self._past
        kept = past.input_time < now
        times, inputs = np.append(past.input_time[kept], now), np.vstack([past.inputs[kept], command])
        self._past = Segment(past.time, past.positions, times, inputs)

    def _reach(self) -> float:
        """The largest share of the way to a limit that is used now, or will be in a moment."""
        velocity, away = velocity_at_end(self._past), self._past.positions[-1] - self._home
        places = np.array([away, away + 2 * self._dt * velocity])
        shares = -places / self._room[0], places / self._room[1], np.abs(velocity) / self._limits.speed
        return float(max(share.max() for share in shares))

    def _correction(self, positions: Floats, inputs: Floats, wanted: Floats, size: Floats) -> Floats:
        """In units of `size`, for positions and velocities that are each in units of their room."""
        path, slopes = self._arx.predict(positions, inputs, wanted)
        moves = np.diff(path, axis=0, prepend=positions[-1:]), np.diff(slopes, axis=0, prepend=0)
        unit = np.minimum(self._room.mean(axis=0), 3 * self._room.min(axis=0))
        scale = np.concatenate([unit, self._limits.speed * self._dt])
        bounded = np.isfinite(scale)
        room = np.hstack([self._room, np.tile(self._limits.speed * self._dt, (2, 1))])[:, bounded]
        low, high = _WALL * room / scale[bounded] * [[-1], [1]]
        predicted = (np.hstack([path, moves[0]]) / scale)[:, bounded]
        slopes = (np.hstack([slopes, moves[1]]) / scale[:, None, None])[:, bounded] * size
        return correction(predicted, slopes, low, high)

    def _check_response(self) -> None:
        """With a sensor that was frozen from the start, the signal would grow unchecked."""
        if self.amplitudes.min() < _MUST_MOVE:
            return
        for k in np.flatnonzero(np.diff(self._extent, axis=0)[0] <= 2 * self._noise).tolist():
            raise LgpError(
                f"'{self._limits.names[k]}' has not moved beyond its noise at half of the input range. "
                "Check the motors, brakes, sensor and command topic."
            )
