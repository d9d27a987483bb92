"""Running a `Watchdog` beside a node's callbacks, so that it never holds up a command."""

import math
import time
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np

from lgp_ros._errors import LgpError
from lgp_ros._types import Floats
from lgp_ros.nodes.common._guarded_node import Stop
from lgp_ros.nodes.common._observer import Observer
from lgp_ros.planning.guards._watchdog import Comparison, Watchdog

_PERIOD = 0.1  # seconds between comparisons
_IN_A_ROW = 2  # one alone may rest on a bad sample
_LONGEST_BLINDNESS = 3.0  # seconds without a comparison, beyond the window


class ModelWatch:
    """Call `check` in each cycle while commanding. Times are those of the positions' stamps."""

    def __init__(self, observer: Observer) -> None:
        self.misfit = 0.0
        self.std: Floats = np.zeros(0)  # of the model's positions at the end of the last window
        self._observer = observer
        self._thread = ThreadPoolExecutor(1, "lgp_watchdog")
        self._job: Future[Comparison] | None = None
        self._since = -math.inf
        self._asked = self._answered = 0.0
        self._complaints = 0

    def use(self, watchdog: Watchdog, std: Floats) -> None:
        self._watchdog, self.std, self._job = watchdog, std, None

    def restart(self, since: float) -> None:
        """Before `since`, a hand, a brake or an unheard controller may have held the robot."""
        self._since, self._answered, self._job, self._complaints = since, time.monotonic(), None, 0

    def check(self) -> None:
        """Raises `Stop` once robot and model have parted."""
        now, watchdog = time.monotonic(), self._watchdog
        if self._job is not None and self._job.done():
            job, self._job, self._answered = self._job, None, now
            self._judge(job)
        if self._job is None and now - self._asked >= _PERIOD:
            self._ask(now)
        if now - self._answered > _LONGEST_BLINDNESS + watchdog.window:
            raise Stop("The robot cannot be compared with the model: the positions have too many gaps.")

    def close(self) -> None:
        self._thread.shutdown(cancel_futures=True)

    def _ask(self, now: float) -> None:
        watchdog, self._asked = self._watchdog, now
        try:
            start, segment = self._observer.present(watchdog.model, ago=watchdog.window)
        except LgpError:  # soon after a gap
            return
        if start.time < self._since <= segment.time[-1]:
            self._answered = now
            return
        self._job = self._thread.submit(watchdog.compare, start, segment)

    def _judge(self, job: Future[Comparison]) -> None:
        try:
            comparison = job.result()
        except Exception as error:  # whatever went wrong, the robot is no longer watched
            raise Stop(f"The robot could not be compared with the model: {error!r}.") from error
        complaint = self._watchdog.complaint(comparison)
        self.misfit = float(comparison.misfit.max())
        self.std = np.where(np.isfinite(comparison.std[-1]), comparison.std[-1], self.std)
        self._complaints = self._complaints + 1 if complaint else 0
        if self._complaints >= _IN_A_ROW:
            raise Stop(complaint)
