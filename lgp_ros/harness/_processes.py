"""Nodes as child processes on a private loopback network, for the demo, the tests and the benchmarks."""

import json
import os
import signal
import socket
import subprocess
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

_MODULES = {
    "lgp_excite": "exciter._node",
    "lgp_mppi": "planner._node",
    "lgp_controller": "planner._controller_node",
}
_reservations: list[socket.socket] = []


def isolate() -> None:
    """Confine this process and its children to loopback and an unused domain. Call before `rclpy.init`."""
    inherited = os.environ.get("ROS_DOMAIN_ID")
    for name in ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER", "ROS_LOCALHOST_ONLY"):
        os.environ.pop(name, None)
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    if os.environ.get("ROS_DISTRO") == "humble":  # which knows no discovery range
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
    # Domains above 101 share their ports with outgoing connections.
    candidates = (domain for domain in range(101, 0, -1) if str(domain) != inherited)
    os.environ["ROS_DOMAIN_ID"] = str(next(domain for domain in candidates if _reserve(domain)))


def _reserve(domain: int) -> bool:
    """A domain has 250 ports. Its first participants use those from 10; we hold the last as a lock."""
    first = 7400 + 250 * domain
    for port in (*range(first + 10, first + 30), first + 249):
        probe = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        try:
            probe.bind(("127.0.0.1", port))
        except OSError:
            probe.close()
            return False
        if port == first + 249:
            _reservations.append(probe)
        else:
            probe.close()
    return True


def node_command(
    executable: str, parameters: Mapping[str, object], namespace: str, arguments: Sequence[str] = ()
) -> list[str]:
    """Through this interpreter, since pip and colcon put the executables in different places.

    In place of an executable, a module with a `main` can be named.
    """
    own = _MODULES.get(executable, f"{executable.removeprefix('lgp_')}._node")
    module = executable if "." in executable else f"lgp_ros.nodes.{own}"
    start = f"import sys; sys.argv[0] = {executable!r}; from {module} import main; main()"
    command = [sys.executable, "-c", start, "--ros-args", "-r", f"__ns:={namespace}", *arguments]
    for name, value in parameters.items():
        command += ["-p", f"{name}:={json.dumps(value, default=str, ensure_ascii=False)}"]
    return command


class NodeProcess:
    """A running executable, such as `lgp_learner`, with its output in `log`."""

    def __init__(
        self,
        executable: str,
        parameters: Mapping[str, object],
        log: Path,
        namespace: str = "/",
        arguments: Sequence[str] = (),
        environment: Mapping[str, str] | None = None,
    ) -> None:
        self.executable, self.log = executable, log
        self._was_stopped = False
        command = node_command(executable, parameters, namespace, arguments)
        with log.open("wb") as output:
            self.process = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=subprocess.STDOUT,
                env={**os.environ, **(environment or {})},
            )

    def output(self) -> str:
        return self.log.read_text(errors="replace")

    def has_crashed(self) -> bool:
        return not self._was_stopped and self.process.poll() is not None

    def stop(self, how: int = signal.SIGINT, patience: float = 30.0) -> int:
        """Ask as Ctrl-C does, kill if that is not enough, and return the exit status."""
        self._was_stopped = True
        self.process.send_signal(how)
        try:
            return self.process.wait(patience)
        except subprocess.TimeoutExpired:
            self.process.kill()
            return self.process.wait()
