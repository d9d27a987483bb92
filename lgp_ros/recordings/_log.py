"""The account of what was dropped or repaired."""

from collections import Counter
from collections.abc import Callable, Iterable

CURRENT = 5.0  # seconds for which a warning counts as a present problem
MAX_WARNINGS = 50
Progress = Callable[[str, float], None]  # what is being done, and the share of it that is


def silent(stage: str, share: float) -> None:
    pass


class Log:
    def __init__(self) -> None:
        self.now = 0.0
        self.faults: Counter[str] = Counter()
        self._reported: Counter[str] = Counter()
        self._warnings: dict[str, tuple[str, float]] = {}
        self._unreported: dict[str, str] = {}

    def count(self, cause: str, number: int = 1) -> None:
        if number:
            self.faults[cause] += number

    def warn(self, text: str, key: str = "") -> None:
        """A later warning with the same `key` replaces this one."""
        key = key or text
        if key in self._warnings or len(self._warnings) < MAX_WARNINGS:
            self._warnings[key] = (text, self.now)
            self._unreported[key] = text

    def retract(self, key: str) -> None:
        self._warnings.pop(key, None)
        self._unreported.pop(key, None)

    def current(self) -> tuple[str, ...]:
        return tuple(text for text, time in self._warnings.values() if abs(self.now - time) < CURRENT)

    def news(self) -> tuple[dict[str, int], tuple[str, ...]]:
        """The faults and warnings since the last call."""
        news = dict(self.faults - self._reported), tuple(self._unreported.values())
        self._reported, self._unreported = self.faults.copy(), {}
        return news


def listing(names: Iterable[str], limit: int = 30) -> str:
    """Names for a message that says what is there instead."""
    names = list(names)
    more = f" and {len(names) - limit} more" if len(names) > limit else ""
    return (", ".join(names[:limit]) + more) or "none"
