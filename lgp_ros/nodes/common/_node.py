"""What all nodes share: wall-clock timers, diagnostics, and a clean start and end."""

import os
import re
import sys
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import rclpy
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.clock import Clock, ClockType
from rclpy.executors import SingleThreadedExecutor
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.signals import SignalHandlerOptions

from lgp_ros._errors import LgpError
from lgp_ros.nodes.common._launch_arguments import check_parameter_file, overrides, remappings
from lgp_ros.nodes.common._lifetime import Lifetime

DIAGNOSTICS_PERIOD = 1.0
SERVICE_QOS = QoSProfile(depth=1000)  # with the usual 10, the eleventh of simultaneous calls is dropped


def every(node: Node, seconds: float, callback: Callable[[], None]) -> Any:
    """A timer that keeps running while simulated time stands still."""
    return node.create_timer(seconds, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))


class Failure(str):
    """A problem that keeps a node from its job, which makes its status ERROR."""


class LgpNode(Node):
    """A node that publishes its `status` on /diagnostics and logs each problem when it first appears."""

    def __init__(self, name: str) -> None:
        super().__init__(name, cli_args=remappings(), parameter_overrides=overrides())
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._logged: set[str] = set()
        every(self, DIAGNOSTICS_PERIOD, self.publish_status)

    def status(self) -> tuple[Sequence[str], Mapping[str, object]]:
        """The present problems, each a sentence, and figures by name."""
        raise NotImplementedError

    def close(self) -> None:
        """Runs once at the end, while the node can still publish."""

    def is_compiling(self) -> bool:
        """Whether a thread is at work that can be neither interrupted nor waited for."""
        return False

    def publish_status(self) -> None:
        problems, figures = self.status()
        # A problem whose count or age has changed is still the same problem.
        kinds = {re.sub(r"[\d.]+", "", problem): problem for problem in problems}
        for kind, problem in kinds.items():
            if kind in self._logged:
                continue
            if isinstance(problem, Failure):
                self.get_logger().error(problem)
            else:
                self.get_logger().warning(problem)
        self._logged = set(kinds)

        level = DiagnosticStatus.WARN if problems else DiagnosticStatus.OK
        status = DiagnosticStatus(
            level=DiagnosticStatus.ERROR if any(isinstance(text, Failure) for text in problems) else level,
            name=self.get_fully_qualified_name().lstrip("/"),
            hardware_id=self.get_namespace(),
            message=" ".join(problems) or "OK",
            values=[
                KeyValue(key=key, value=f"{value:.6g}" if isinstance(value, float) else str(value))
                for key, value in figures.items()
            ],
        )
        report = DiagnosticArray(status=[status])
        report.header.stamp = self.get_clock().now().to_msg()
        self._diagnostics.publish(report)


def run(make_node: Callable[[], LgpNode], *, commands: bool = False) -> None:
    """An executable's main(): spin until told to end. A bad parameter gives exit status 2."""
    lifetime = Lifetime(commands)
    # A thread that compiles a model would otherwise hold up every callback for 5 ms at a time.
    sys.setswitchinterval(0.0005)
    try:
        node = _start(make_node)
    except LgpError as error:
        print(error, file=sys.stderr)
        sys.exit(2)

    executor = SingleThreadedExecutor()
    executor.add_node(node)
    try:
        while not lifetime.is_over:
            executor.spin_once()
        if reason := lifetime.reason():
            node.get_logger().warning(f"Ending, because {reason}.")
    finally:
        node.close()
        executor.shutdown()
        node.destroy_node()
        rclpy.shutdown()
    lifetime.end_in_order()
    if node.is_compiling():
        os._exit(0)  # Python would wait for it, and launch would lose patience and kill us


def _start(make_node: Callable[[], LgpNode]) -> LgpNode:
    errors = rclpy_implementation
    check_parameter_file()
    try:
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    except (errors.RCLError, errors.RCLInvalidROSArgsError, errors.UnknownROSArgsError) as error:
        cause = str(error).split(", at ")[0]
        raise LgpError(
            f"ROS refused the arguments: {cause}\n"
            "Check the parameter file's path and syntax. Put names in quotes, as in ['x', 'y']: "
            "a bare y or n is a boolean there."
        ) from error
    return make_node()
