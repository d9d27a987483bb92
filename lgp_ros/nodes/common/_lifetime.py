"""When a node's process should end: on a signal, with whatever started it, or when a sibling has failed."""

import os
import signal
import time
from pathlib import Path

from lgp_ros.nodes import PARENT
from lgp_ros.nodes.common._launch_arguments import argument, launched_namespace
from lgp_ros.nodes.common._siblings import Siblings

_ROLL_CALL = 0.5  # seconds between looks at the siblings


class Lifetime:
    """A node that `commands` a robot must get to send its last command, however it is told to go."""

    def __init__(self, commands: bool) -> None:
        self._is_told = False
        is_nohup = signal.getsignal(signal.SIGHUP) == signal.SIG_IGN
        is_detached = is_nohup or os.getsid(0) == os.getpid()
        is_launched = argument("params") is not None or {b"ros2", b"launch"} <= _words(PARENT)
        self._needs_parent = is_launched or (commands and not is_detached)
        self._was_adopted = is_launched and _is_adopted()
        file = argument("file")
        self._siblings = Siblings(f"{PARENT} {file} {launched_namespace()}") if file else None
        self._failed, self._next_roll_call = "", 0.0
        numbers = [signal.SIGINT, signal.SIGTERM]
        if commands:
            numbers += [signal.SIGQUIT, signal.SIGTSTP, *([] if is_nohup else [signal.SIGHUP])]
        # rclpy's own handlers end the context at once, which leaves no time for last messages.
        for number in numbers:
            signal.signal(number, self._note)

    @property
    def is_over(self) -> bool:
        return self._is_told or bool(self.reason())

    def reason(self) -> str:
        """Why the node should end though nobody has told it to, if it should."""
        # On SIGTERM, launch ends and leaves its processes running.
        if self._was_adopted or (self._needs_parent and os.getppid() != PARENT):
            return "the process that started this node has ended"
        if self._siblings and not self._failed and time.monotonic() > self._next_roll_call:
            self._failed, self._next_roll_call = self._siblings.failed(), time.monotonic() + _ROLL_CALL
        return self._failed and f"{self._failed} of the same launch file has failed"

    def end_in_order(self) -> None:
        """Let the siblings go on. Any other end of this process counts as a failure."""
        if self._siblings:
            self._siblings.leave()

    def _note(self, *_: object) -> None:
        self._is_told = True


def _is_adopted() -> bool:
    """Whether the launch ended before Python had started, so that `PARENT` is whoever took its children.

    Launch is a Python program, and keeps its children in its own process group.
    """
    if PARENT == 1 and not any(word.startswith((b"python", b"ros2")) for word in _words(1)):
        return True
    try:
        return os.getpgid(0) not in (os.getpid(), os.getpgid(PARENT))
    except OSError:
        return True


def _words(process: int) -> set[bytes]:
    """Those of its command line, without their folders."""
    try:
        return set(map(os.path.basename, Path(f"/proc/{process}/cmdline").read_bytes().split(b"\0")))
    except OSError:
        return set()
