"""A node that starts others, talks to them and waits for them: for the demo, the tests and the benchmarks."""

import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rcl_interfaces.srv import SetParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.qos import QoSProfile
from rclpy.signals import SignalHandlerOptions
from std_srvs.srv import Trigger

from lgp_ros._errors import LgpError
from lgp_ros.harness._processes import NodeProcess, isolate

T = TypeVar("T")
_ASK_AGAIN = 5.0  # seconds
_CALLS = QoSProfile(depth=1000)  # with the usual 10, a client loses some of many calls, or their answers


class Probe(Node):
    """Use it in a `with` block, whose end stops the processes. It spins only while it waits."""

    def __init__(self, logs: Path, namespace: str = "/") -> None:
        if not rclpy.ok():
            isolate()
            rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
        super().__init__("lgp_probe", namespace=namespace, start_parameter_services=False)
        self.processes: list[NodeProcess] = []
        self._logs = logs
        self._statuses: dict[str, dict[str, str]] = {}
        self._service_clients: dict[str, Any] = {}
        self._spinner = SingleThreadedExecutor()
        self._spinner.add_node(self)
        self.create_subscription(DiagnosticArray, "/diagnostics", self._note_statuses, 100)

    def __enter__(self) -> "Probe":
        return self

    def __exit__(self, *_: object) -> None:
        for process in self.processes:
            process.stop()
        self._spinner.shutdown()
        self.destroy_node()

    def start(
        self,
        executable: str,
        arguments: Sequence[str] = (),
        environment: Mapping[str, str] | None = None,
        **parameters: object,
    ) -> NodeProcess:
        earlier = sum(process.executable == executable for process in self.processes)
        log = self._logs / f"{executable}{f'.{earlier}' if earlier else ''}.log"
        self.processes.append(
            NodeProcess(executable, parameters, log, self.get_namespace(), arguments, environment)
        )
        if self._full_name(executable) in self._statuses:
            self.pause(0.2)  # for the last reports of the one before
            self._statuses.pop(self._full_name(executable), None)
        return self.processes[-1]

    def wait(self, condition: Callable[[], T | None], what: str, timeout: float = 300.0) -> T:
        """Spin until `condition()` is true, and return it. Gives up at once if a process has crashed."""
        deadline = time.monotonic() + timeout
        while not (result := condition()):
            for process in self.processes:
                if process.has_crashed():
                    raise LgpError(
                        f"{process.executable} ended while waiting for {what}:\n{process.output()}"
                    )
            if time.monotonic() > deadline:
                messages = "".join(
                    f"\n{name}: {status['message']}" for name, status in self._statuses.items()
                )
                raise LgpError(f"Waited {timeout:g} s in vain for {what}. See {self._logs}/*.log.{messages}")
            self._spinner.spin_once(timeout_sec=0.05)
        return result

    def pause(self, seconds: float) -> None:
        end = time.monotonic() + seconds
        self.wait(lambda: time.monotonic() >= end, "time to pass", seconds + 1)

    def listen(self, kind: Any, topic: str, qos: Any = 1000) -> list[Any]:
        """A list that every message on `topic` is appended to."""
        messages: list[Any] = []
        self.create_subscription(kind, topic, lambda message: messages.append(message), qos)
        return messages

    def status(self, node: str) -> Mapping[str, str]:
        """The node's latest diagnostic values, `level` and `message`, which is empty before the first."""
        return self._statuses.get(self._full_name(node), {"message": ""})

    def request(self, service: str, kind: Any = Trigger, **fields: object) -> Any:
        """The future of a call, made as soon as the service is there."""
        if service not in self._service_clients:
            self._service_clients[service] = self.create_client(kind, service, qos_profile=_CALLS)
        client = self._service_clients[service]
        self.wait(client.service_is_ready, f"the service {service}")
        return client.call_async(kind.Request(**fields))

    def call(self, service: str, kind: Any = Trigger, **fields: object) -> Any:
        """The answer to a call. Fast DDS can lose one just after discovery, so the call is then repeated."""
        futures = [self.request(service, kind, **fields)]
        asked = time.monotonic()

        def answered() -> Any:
            nonlocal asked
            # Of the services that are called here, only a training does more when it is asked for twice.
            if service.endswith("retrain") and self.status("lgp_learner").get("training") != "idle":
                asked = time.monotonic()
            if time.monotonic() - asked > _ASK_AGAIN * len(futures):
                futures.append(self.request(service, kind, **fields))
                asked = time.monotonic()
            return next((future for future in futures if future.done()), None)

        return self.wait(answered, f"the answer of {service}", timeout=900).result()

    def set_on(self, node: str, name: str, value: Any) -> Any:
        """Set another node's parameter, and return the `SetParametersResult`."""
        parameters = [Parameter(name, value=value).to_parameter_msg()]
        return self.call(f"{node}/set_parameters", SetParameters, parameters=parameters).results[0]

    def _full_name(self, node: str) -> str:
        return f"{self.get_namespace()}/{node}".lstrip("/")

    def _note_statuses(self, report: DiagnosticArray) -> None:
        for status in report.status:
            self._statuses[status.name] = {item.key: item.value for item in status.values}
            self._statuses[status.name]["message"] = status.message
            self._statuses[status.name]["level"] = ("OK", "WARN", "ERROR", "STALE")[ord(status.level)]
