"""The checks that values which arrive together go through, in their order."""

from collections.abc import Sequence

import numpy as np

from lgp_ros._types import Floats
from lgp_ros.recordings._log import Log
from lgp_ros.recordings.cleaning._publishers import Rivals
from lgp_ros.recordings.cleaning._repeats import Repeats
from lgp_ros.recordings.cleaning._spacing import Row, Spacing
from lgp_ros.recordings.cleaning._track import Track


class Feed:
    """Rivals, then spacing, then repeats, then the track.

    With `in_bulk`, samples wait before the repeats until `flush`, which gives the same result far sooner.
    """

    def __init__(
        self,
        columns: tuple[int, ...],
        names: Sequence[str],
        log: Log,
        *,
        periods: Sequence[float],
        patience: float,
        in_bulk: bool,
    ) -> None:
        self.columns, self.names = columns, names
        self.rivals = Rivals(names, log, periods)
        self.spacing = Spacing(log, self._hold if in_bulk else self._push)
        self.track = Track(names, log, periods=periods, patience=patience)
        self.arrival: float | None = None  # of the newest usable sample
        self._repeats = Repeats(log)
        self._held: list[float] = []

    def pass_over(self, time: Floats, values: Floats) -> bool:
        """Take these samples at once, unless their times or a rival need a look at each."""
        if not (self.rivals.may_pass(values) and self.spacing.pass_over(time, values)):
            return False
        self.flush()
        self._extend(time, values)
        return True

    def flush(self) -> None:
        if self._held:
            rows, self._held = np.array(self._held).reshape(-1, 1 + len(self.columns)), []
            self._extend(rows[:, 0], rows[:, 1:])

    def forget(self, row: Row) -> bool:
        """Go on as if these values had never come. False if they have already done harm."""
        self.spacing.release()
        self.flush()
        track, was_in_conflict = self.track, self.rivals.conflict
        self.rivals.forget()
        track.waiting[:] = [sample for sample in track.waiting if sample[1] != row]
        recent = map(track.samples.row, range(track.samples.after(track.settled), len(track.samples)))
        return not was_in_conflict and not any(track.unwrapper.near(row, own) == own for own in recent)

    def withdraw(self, cause: str) -> None:
        """Take back whatever has not settled."""
        self.close()
        self.track.withdraw(0, cause)

    def close(self) -> None:
        self.spacing.release()
        self.flush()
        self.track.close()

    def _hold(self, time: float, values: Row) -> None:
        self._held.append(time)
        self._held += values

    def _push(self, time: float, values: Row) -> None:
        if self._repeats.is_reading(time, values):
            self.track.push(time, values)

    def _extend(self, time: Floats, values: Floats) -> None:
        readings = self._repeats.are_readings(time, values)
        self.track.extend(time[readings], values[readings])
