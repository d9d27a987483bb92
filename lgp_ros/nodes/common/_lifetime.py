"""When a node's process should end: on a signal, or with whatever started it."""

import os
import signal
from pathlib import Path

from lgp_ros.nodes import PARENT
from lgp_ros.nodes.common._launch_arguments import argument


class Lifetime:
    """A node that `commands` a robot must get to send its last command, however it is told to go."""

    def __init__(self, commands: bool) -> None:
        self._is_told = False
        is_nohup = signal.getsignal(signal.SIGHUP) == signal.SIG_IGN
        is_detached = is_nohup or os.getsid(0) == os.getpid()
        self._needs_parent = _is_launched() or (commands and not is_detached)
        numbers = [signal.SIGINT, signal.SIGTERM]
        if commands:
            numbers += [signal.SIGQUIT, signal.SIGTSTP, *([] if is_nohup else [signal.SIGHUP])]
        # rclpy's own handlers end the context at once, which leaves no time for last messages.
        for number in numbers:
            signal.signal(number, self._note)

    @property
    def is_orphaned(self) -> bool:
        # On SIGTERM, launch ends and leaves its processes running.
        return self._needs_parent and os.getppid() != PARENT

    @property
    def is_over(self) -> bool:
        return self._is_told or self.is_orphaned

    def _note(self, *_: object) -> None:
        self._is_told = True


def _is_launched() -> bool:
    try:
        words = [os.path.basename(word) for word in Path(f"/proc/{PARENT}/cmdline").read_bytes().split(b"\0")]
    except OSError:
        words = []
    return argument("params") is not None or (b"ros2" in words and b"launch" in words)
