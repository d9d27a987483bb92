"""The node's end of the process that sends the safe command if the node no longer can."""

import base64
import contextlib
import math
import os
import pickle
import subprocess
import sys
import time
from typing import Any

from rclpy.node import Node

from lgp_ros.nodes.common.commands import _keeper_process
from lgp_ros.nodes.common.commands._keeper_process import COMMANDING, IDLE

_DISCOVERY = 3.0  # seconds from its first subscriber, after which it has found all that are alive


class Keeper:
    """Publishes the messages that it was given to `keep` if `beat(True)` is not followed by another beat."""

    def __init__(self, node: Node, kind: Any, topics: list[str]) -> None:
        self._found, self._first_found = 0, math.inf
        stamps = not node.get_parameter("use_sim_time").value
        setup = _packed((f"{node.get_name()}_keeper", node.get_namespace(), kind, topics, stamps))
        script = f"import runpy; runpy.run_path({_keeper_process.__file__!r}, run_name='__main__')"
        self._process: Any = subprocess.Popen(
            [sys.executable, "-c", script, setup.decode()],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
            start_new_session=True,  # a signal to the node's process group must miss it
        )
        pipes: Any = self._process.stdin, self._process.stdout
        for pipe in pipes:
            os.set_blocking(pipe.fileno(), False)

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def reaches(self, subscribers: int) -> bool:
        """Whether it has found as many subscribers as the node has."""
        if counts := (self._process.stdout.read(4096) or b"").split():
            self._found, self._first_found = int(counts[-1]), min(self._first_found, time.monotonic())
        is_settled = self._found > 0 and time.monotonic() - self._first_found > _DISCOVERY
        return self.is_alive and (self._found >= subscribers or is_settled)

    def keep(self, messages: list[Any]) -> None:
        """The safe message for each topic."""
        self._write(_packed(messages))

    def beat(self, is_commanding: bool) -> None:
        self._write(COMMANDING if is_commanding else IDLE)

    def close(self) -> None:
        """It then ends by itself."""
        self._process.stdin.close()
        self._process.stdout.close()

    def _write(self, line: bytes) -> None:
        with contextlib.suppress(BrokenPipeError):  # which `is_alive` tells
            self._process.stdin.write(line + b"\n")


def _packed(value: object) -> bytes:
    return base64.b64encode(pickle.dumps(value))
