"""Cleaning values that arrive together, one sample at a time.

Each decision depends on the samples alone, never on when the result is read, so a live stream and its
bag give the same data. A sample on the course of the last two is accepted at once. Any other waits for
a few more, and is then judged from both sides.
"""

import math
from collections.abc import Sequence
from operator import eq
from statistics import median_low

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from lgp_ros._types import Floats
from lgp_ros.recordings._log import Log
from lgp_ros.recordings.cleaning._jumps import Finding, Habits, examine, find_turn, is_noisy, likely_period
from lgp_ros.recordings.cleaning._samples import Samples
from lgp_ros.recordings.cleaning._spacing import Row
from lgp_ros.recordings.cleaning._stops import Stops, Way
from lgp_ros.recordings.cleaning._wrapping import OPENING, Unwrapper

SHORTEST_GAP = 0.035  # seconds
GAP_PERIODS = 2.5
LONGEST_PATCH = 0.25  # seconds of outliers or frozen samples that a straight line may replace
PATCH_ERROR = 0.02  # if its estimated error is below this share of the range of motion
NOTABLE = 1 / 3  # the share of a large jump from which a smaller one is at least counted
REVIEW = 1.0  # seconds for which any sample can still be withdrawn
CONTEXT = 32  # samples that the habits are learned from, at a time
FROZEN = "frozen samples dropped"
ZEROS = "samples of zeros dropped"


class Track:
    def __init__(self, names: Sequence[str], log: Log, *, periods: Sequence[float], patience: float) -> None:
        """`periods`: those at which a value may wrap; none for a pose.

        `patience`: the seconds for which values that stand still may yet prove to be frozen.
        """
        width = len(names)
        self.samples = Samples(width)
        self.unwrapper = Unwrapper(log)
        self.stops = Stops()
        self.settled = -math.inf  # samples up to this time stay as they are
        self.opening = np.zeros(width)  # the mean of the first seconds
        self._names, self._log, self._patience = names, log, patience
        self._periods, self._is_pose = periods, not periods
        self._habits = Habits.unknown(width)
        self._tolerance, self._coming = [-1.0] * width, np.zeros(width)
        self.waiting: list[tuple[float, Row]] = []  # for the samples that will show what they are
        self._last: list[float] = []
        self._speed = [0.0] * width
        self._run = self._unlearned = self._repeats = 0
        self._gap = SHORTEST_GAP
        self._began = self._dropped = self._changed = -math.inf
        self._frozen: Row | None = None

    def push(self, time: float, values: Row) -> None:
        if self._frozen is not None and values == self._frozen:
            self._log.count(FROZEN)
            self._dropped = time
            return
        self._frozen = None
        self.waiting.append((time, values))
        self._work(closing=False)
        if self._is_pose and self._repeats == 3:
            self._check_tracking()
        self._settle()

    def extend(self, time: Floats, values: Floats) -> None:
        """The same as pushing each sample, but with array operations for as long as they stay on course."""
        start, reach = 0, 4 * CONTEXT
        if len(time) > CONTEXT and not self._habits.seconds:
            self._habits.roughness = np.quantile(np.abs(np.diff(values[:reach], 2, axis=0)), 0.3, axis=0)
        if len(time) > reach:
            self._coming = np.quantile(np.abs(np.diff(values[:: CONTEXT // 2], axis=0)), 0.8, axis=0)
        while start < len(time):
            taken = self._accept_many(time[start : start + reach], values[start : start + reach])
            reach = min(2 * reach, 2**13) if taken == reach else max(taken, 4 * CONTEXT)
            start += taken
            if taken < 4 * CONTEXT:
                ahead = slice(start, start + CONTEXT // 2)
                for moment, row in zip(time[ahead].tolist(), values[ahead].tolist(), strict=True):
                    self.push(moment, row)
                start = ahead.stop

    def _accept_many(self, time: Floats, raw: Floats) -> int:
        """Accept the leading samples that `push` would accept at once, and return their number."""
        samples, window = self.samples, CONTEXT + 2
        young = len(samples) - samples.run_start() < window or samples.time[-window] < self._began + OPENING
        if (
            young
            or self.waiting
            or self._frozen is not None
            or self._unlearned >= CONTEXT
            or len(time) < window
        ):
            return 0
        values = self.unwrapper.follow(raw, self._last)
        known_time, known = samples.arrays(len(samples) - self._unlearned - 2, len(samples))
        times, path = np.append(known_time, time[: len(values)]), np.vstack([known, values])
        if len(times) < window:
            return 0
        # Suppose that all are accepted, learn from them as `_learn` would, and see how far that holds.
        windows = sliding_window_view(times, window)[::CONTEXT]
        habits = self._habits.after(windows, sliding_window_view(path, window, axis=0)[::CONTEXT])
        tolerances = np.vstack([self._tolerance, habits.tolerance])
        periods = np.sort(np.diff(windows[:, -12:]))[:, 5]
        gaps = np.append(self._gap, np.maximum(SHORTEST_GAP, GAP_PERIODS * periods))
        learned = (self._unlearned + np.arange(len(values))) // CONTEXT
        intervals, steps = np.diff(times)[len(known) - 1 :], np.diff(path, axis=0)[len(known) - 1 :]
        speeds = np.vstack([self._speed, steps / intervals[:, None]])
        off = (np.abs(steps - speeds[:-1] * intervals[:, None]) > tolerances[learned]).any(1)
        moves = steps != 0
        off |= (intervals > gaps[learned]) | (self._is_pose & ~moves.any(1))
        if not (count := int(off.argmax()) if off.any() else len(off)):
            return 0
        samples.extend(time[:count], values[:count], self._run)
        self.unwrapper.note(raw[:count], values[:count])
        resolutions = np.vstack([self._habits.resolution, habits.resolution])
        self.stops.note(moves[:count], samples, resolutions[learned])
        if len(moved := np.flatnonzero(moves[:count].any(1))):
            self._repeats, self._changed = count - 1 - int(moved[-1]), float(time[moved[-1]])
        else:
            self._repeats += count
        self._last, self._speed = values[count - 1].tolist(), speeds[count].tolist()
        done, self._unlearned = divmod(self._unlearned + count, CONTEXT)
        self._habits = habits[done - 1] if done else self._habits
        self._tolerance, self._gap = tolerances[done].tolist(), float(gaps[done])
        self._settle()
        return count

    def _settle(self) -> None:
        if self._last:
            newest = self.samples.time[-1]
            sure = min(newest - REVIEW, self._changed)
            if self.stops.present:
                sure = min(sure, self.stops.since(Way.ABRUPTLY))
            self.settled = max(self.settled, sure, newest - self._patience)

    def is_fresh(self, time: float) -> bool:
        """Whether the accepted samples reach up to about this time."""
        return bool(self._last) and time - self.samples.time[-1] < 2 * self._gap

    def close(self) -> None:
        """Decide about the last samples: no more will come."""
        self._work(closing=True)

    def withdraw(self, start: int, cause: str) -> None:
        """Take back the samples from index `start` on, as far as they are not settled."""
        samples = self.samples
        start = max(start, samples.after(self.settled))
        self._log.count(cause, len(samples) - start)
        if cause == FROZEN and start < len(samples):
            self._dropped = samples.time[-1]
        samples.remove(start, len(samples))
        self._last = samples.row(len(samples) - 1) if samples else []
        self._repeats = 0
        self.stops.present.clear()

    def _work(self, closing: bool) -> None:
        waiting = self.waiting
        while waiting:
            if not self._last or self._is_on_course(*waiting[0]):
                self._accept(*waiting.pop(0))
            elif (
                closing or len(waiting) >= 8 or (len(waiting) >= 5 and waiting[-1][0] - waiting[0][0] > 0.04)
            ):
                self._judge()
            else:
                return

    def _is_on_course(self, time: float, values: Row) -> bool:
        interval = time - self.samples.time[-1]
        if interval > self._gap:
            return False
        if self.unwrapper.turns:
            values = self.unwrapper.near(values, self._last)
        for value, last, speed, tolerance in zip(
            values, self._last, self._speed, self._tolerance, strict=True
        ):
            if abs(value - last - speed * interval) > tolerance:
                return False
        return True

    def _accept(self, time: float, raw: Row, *, new_run: bool = False) -> None:
        samples, last = self.samples, self._last
        values = self.unwrapper.near(raw, last or raw)
        if self.unwrapper.turns:
            self.unwrapper.note(np.array([raw]), np.array([values]))
        if new_run or not last:
            self._run += 1
            self._speed = [0.0] * samples.width
        else:
            interval = time - samples.time[-1]
            self._speed = [(value - before) / interval for value, before in zip(values, last, strict=True)]
        if values == last:
            self._repeats += 1
        else:
            self._repeats, self._changed = 0, time
        if not samples:
            self._began = time
        samples.append(time, values, self._run)
        if last and (self.stops.present or any(map(eq, values, last))):
            self.stops.note(np.not_equal([values], last), samples, self._habits.resolution[None])
        self._last = values
        self._unlearned += 1
        if self._unlearned >= CONTEXT or len(samples) == 8:
            self._learn()

    def _learn(self) -> None:
        samples = self.samples
        time, values = samples.arrays(max(samples.run_start(), len(samples) - CONTEXT - 2), len(samples))
        if len(time) >= 8:
            self._habits = self._habits.after(time[None], values.T[None])[0]
            self._tolerance, self._unlearned = self._habits.tolerance.tolist(), 0
            self._gap = _gap(time[-12:])
            if time[0] < self._began + OPENING:
                self.opening = samples.arrays(0, samples.after(self._began + OPENING))[1].mean(0)

    def _judge(self) -> None:
        samples, waiting = self.samples, self.waiting
        known = samples.time[-12:].tolist()
        self._gap = _gap(known if len(known) > 6 else known + [time for time, _ in waiting])
        if waiting[0][0] - known[-1] > self._gap and not self._can_patch(*waiting[0]):
            self._log.count("gaps")
            self._accept(*waiting.pop(0), new_run=True)
            return
        time, values, index = self._window()
        turns = self.unwrapper.turns
        for column in np.flatnonzero(
            np.ptp(values, axis=0) > min(self._periods, default=math.inf) / 2
        ).tolist():
            if column not in turns and (turn := find_turn(values, self._habits, column, self._periods)):
                turns[column] = turn
                time, values, index = self._window()
        finding = examine(time, values, index, self._habits, self._coming)
        for column in np.flatnonzero(finding.broken & (not self._is_pose)).tolist():
            if period := likely_period(values, index, self._habits, column):
                self._log.warn(
                    f"'{self._names[column]}' leaps from one end of its range to the other, as an encoder "
                    f"does that wraps at {period:.10g}. If so, set 'wrap_period' to that.",
                    key=f"wrap of {self._names[column]}",
                )
        if not finding.broken.any():
            self._accept(*waiting.pop(0))
            self._learn()
        elif finding.returns:
            self._log.count("outliers dropped")
            self._dropped = waiting.pop(0)[0]
        elif not self._withdraw_standstill(finding):
            to_zero = not np.array(waiting[0][1])[finding.broken].any()
            breaks = finding.size > 1 or to_zero
            self._log.count("jumps" if breaks else "small jumps kept", breaks or finding.size > NOTABLE)
            self._accept(*waiting.pop(0), new_run=breaks)
            if to_zero:
                self.stops.note_zeros(finding.broken, samples.time[-2])

    def _can_patch(self, time: float, raw: Row) -> bool:
        """Whether the hole before a sample is a brief glitch, across which the motion kept its course."""
        samples = self.samples
        if time - self._dropped > self._gap or time - samples.time[-1] > LONGEST_PATCH:
            return False
        times, values = samples.arrays(max(samples.run_start(), len(samples) - 4), len(samples))
        course = values[-1] + (values[-1] - values[0]) * (time - times[-1]) / max(times[-1] - times[0], 1e-9)
        miss = np.abs(self.unwrapper.near(raw, self._last) - course)
        # A chord strays a quarter as far from a parabola as its tangent does.
        return bool(miss.max() / 4 < PATCH_ERROR * self._habits.span.max())

    def _window(self) -> tuple[Floats, Floats, int]:
        """The end of the present run, then the waiting samples up to a gap, and where those begin."""
        samples = self.samples
        time, values = samples.arrays(max(samples.run_start(), len(samples) - 12), len(samples))
        times, rows = time.tolist(), values.tolist()
        for moment, raw in self.waiting:
            if len(times) > len(time) and moment - times[-1] > self._gap:
                break
            times.append(moment)
            rows.append(self.unwrapper.near(raw, self._last))
        window = np.array(rows)
        for column, turn in self.unwrapper.turns.items():
            window[:, column] = np.unwrap(window[:, column], period=turn)
        return np.array(times), window, len(time)

    def _withdraw_standstill(self, finding: Finding) -> bool:
        """Values that stand still and then jump were not measured. A robot at rest moves off smoothly."""
        samples, count = self.samples, len(self.samples)
        first, reach = samples.run_start(), 64
        while True:
            start = max(first, count - reach)
            values = samples.arrays(start, count)[1]
            moved = np.flatnonzero((values != values[-1])[:, finding.broken].any(1))
            if len(moved) or start == first:
                break
            reach *= 8
        held = int(moved[-1]) + 1 if len(moved) else 0
        zeros = not values[-1, finding.broken].any()
        if (values[held:] != values[-1]).any():
            # While other coordinates move, one that stands is suspect only if it stopped dead.
            stops = map(self.stops.present.get, np.flatnonzero(finding.broken).tolist())
            stopped_dead = all(stop and stop.way >= Way.ABRUPTLY for stop in stops)
            if not (stopped_dead or (zeros and (first > 0 or finding.broken.sum() > 1))):
                return False
        # The first of the equal samples was still measured, unless it came by a jump.
        self.withdraw(start + held + (not zeros), ZEROS if zeros else FROZEN)
        return len(samples) < count

    def _check_tracking(self) -> None:
        """A noisy pose that repeats exactly has lost its markers."""
        samples, stop = self.samples, len(self.samples) - self._repeats
        if stop - 12 >= samples.run_start() and is_noisy(samples.arrays(stop - 12, stop)[1], self._habits):
            self._frozen = self._last
            self.withdraw(stop, FROZEN)


def _gap(times: Floats | list[float]) -> float:
    """The interval beyond which samples are missing. One or two intervals may well be gaps themselves."""
    gap = max(SHORTEST_GAP, GAP_PERIODS * float(median_low(np.diff(times).tolist())))
    return gap if len(times) > 3 else min(gap, 1.0)
