"""Which columns' names speak of time, of what kind, and in which unit."""

import enum
import re
import unicodedata

UNITS = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9, "min": 1 / 60}  # counts per second
_UNIT_WORDS = {  # the first of each is its name
    "s": r"seconds|s|secs?|second",
    "ms": r"milliseconds|ms|msecs?|milli(s|sec\w*)",
    "us": r"microseconds|[u\u03bc]s|usecs?|micro(s|sec\w*)",
    "ns": r"nanoseconds|ns|nsecs?|nano(s|sec\w*)",
    "min": r"minutes|min",
}
NAMES = {unit: words.partition("|")[0] for unit, words in _UNIT_WORDS.items()}
PLAIN = ("time", "timestamp", "t", "datetime", "", "elapsed", "elapsedtime")  # best first; "" is a bare unit
_TIME = {"time", "times", "timestamp", "timestamps", "stamp", "stamps", "clock", "tout"}
_SIMULATED = {"sim", "simulation", "simulated", "simtime"}
_MEASURED = {"stamp", "header", "sensor", "device", "capture", "hardware", "hw"}
_RECEIVED = {"wall", "real", "host", "pc", "log", "bag"}
_RECEIVED |= {"receive", "received", "receipt", "recv", "rx", "arrival"}
_DURATION = {"step", "delta", "diff", "dt", "from", "start", "end", "solve", "loop", "cycle", "since", "per"}


class Kind(enum.IntEnum):
    """The lower, the nearer to the time in which the robot moved."""

    SIMULATED = 0
    MEASURED = 1
    PLAIN = 2
    OTHER = 3
    RECEIVED = 4


def unit_of(word: str) -> str:
    word = unicodedata.normalize("NFKC", word).casefold().strip(" ()[]")
    return next((unit for unit, words in _UNIT_WORDS.items() if re.fullmatch(words, word)), "")


def split_unit(name: str) -> tuple[list[str], str]:
    """The words and the unit in a header such as 'Time (ms)' or 'header.stamp.nanosec'."""
    if name.strip().casefold() == "%time":  # rostopic echo -p
        return ["receipt", "time"], "ns"
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", unicodedata.normalize("NFKC", name))
    words = re.findall(r"[^\W_]+", spaced.casefold())
    # A bare s may be an arc length, and a bare min is no time.
    if words and words not in (["s"], ["min"], ["us"]) and (unit := unit_of(words[-1])):
        return words[: -2 if words[-2:-1] == ["in"] else -1], unit
    return words, ""


def kind_of(name: str) -> Kind | None:
    words, unit = split_unit(name)
    if "".join(words) in PLAIN and (words or unit):
        return Kind.RECEIVED if name.startswith("__") else Kind.PLAIN
    present = set(words)
    is_time = present & {*_TIME, "simtime", "walltime"} or (
        "t" in present and present & (_SIMULATED | _RECEIVED)
    )
    if not is_time or present & _DURATION:
        return None
    if present & {*_RECEIVED, "walltime"} and "header" not in present:
        return Kind.RECEIVED
    if present & _SIMULATED and "header" not in present:
        return Kind.SIMULATED
    return Kind.MEASURED if present & _MEASURED else Kind.OTHER
