"""The newest model from `lgp/model` or a file, ready to use."""

import os
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import UInt8MultiArray

from lgp_ros._errors import LgpError
from lgp_ros.model import Model, load, loads
from lgp_ros.nodes.common._heap import release_freed_memory
from lgp_ros.nodes.common._inbox import CONNECT_PERIOD, SILENCE, Inbox
from lgp_ros.nodes.common._node import Failure, every

MODEL_TOPIC = "lgp/model"
MODEL_QOS = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class ModelFeed:
    """Follows the topic, and the file at `path` if there is one, while the node spins.

    A new model is read and given to `prepare` in another thread, while the old one stays in service.
    `prepare` compiles it, or refuses it with `LgpError`. Then it becomes `model`, and `changed` is called.
    """

    def __init__(
        self,
        node: Node,
        path: str,
        prepare: Callable[[Model], None],
        changed: Callable[[Model], None] = lambda _: None,
    ) -> None:
        self.model: Model | None = None
        self._node, self._path = node, os.path.expanduser(path)
        self._prepare, self._changed = prepare, changed
        self._inbox = Inbox(node, MODEL_TOPIC, UInt8MultiArray, depth=1, latched=True)
        self._thread = ThreadPoolExecutor(1)
        self._waiting: list[tuple[str, Callable[[], Model]]] = []
        self._loading: tuple[str, Future[Model | None]] | None = None
        self._file_version: tuple[int, ...] = ()
        self._refusal = ""
        self._since = time.monotonic()
        self._count = 0
        self._timer = every(node, CONNECT_PERIOD, self.poll)
        self.poll()

    @property
    def is_starting(self) -> bool:
        """Whether the first model is being read and compiled."""
        return self.model is None and self._loading is not None

    @property
    def is_loading(self) -> bool:
        return self._loading is not None

    def problems(self) -> list[str]:
        found = [self._refusal] if self._refusal else []
        if self.is_starting:
            found.append("No model yet: the first one is being compiled.")
        elif self.model is None:
            file = f"none at {self._path}" if self._path else "model_path is not set"
            text = f"No model: none has come on {self._inbox.topic}, and {file}. Call lgp/retrain."
            # Waiting for a learner's first training is in order.
            is_due = (
                self._node.count_publishers(self._inbox.topic) or time.monotonic() - self._since < SILENCE
            )
            found.append(text if is_due and not self._refusal else Failure(text))
        return found

    def figures(self) -> dict[str, object]:
        age = {"model age (s)": round(time.monotonic() - self._since)} if self.model is not None else {}
        return {"models loaded": self._count, **age}

    def close(self) -> None:
        self._node.destroy_timer(self._timer)
        self._inbox.close()
        self._thread.shutdown(wait=False, cancel_futures=True)

    def poll(self) -> None:
        self._inbox.connect()
        if self._file_has_changed():
            self._offer(self._path, partial(load, self._path))
        for message, _ in self._inbox.take():
            self._offer(self._inbox.topic, partial(loads, bytes(message.data)))
        if self._loading is not None and self._loading[1].done():
            self._swap(*self._loading)
            self._loading = None
            self._thread.submit(release_freed_memory)
        if self._loading is None and self._waiting:
            origin, read = self._waiting.pop(0)
            self._loading = origin, self._thread.submit(self._load, read)

    def _offer(self, origin: str, read: Callable[[], Model]) -> None:
        # More than the newest, which may be damaged; not all, so that we cannot fall behind.
        self._waiting = [*self._waiting[-3:], (origin, read)]

    def _file_has_changed(self) -> bool:
        try:
            status = os.stat(self._path)
        except OSError:
            return False
        before, self._file_version = self._file_version, (status.st_ino, status.st_mtime_ns, status.st_size)
        return before != self._file_version

    def _load(self, read: Callable[[], Model]) -> Model | None:
        model = read()
        # A learner on the same computer delivers each model twice.
        if self.model is not None and model.to_bytes() == self.model.to_bytes():
            return None
        self._prepare(model)
        return model

    def _swap(self, origin: str, loaded: Future[Model | None]) -> None:
        try:
            model = loaded.result()
        except Exception as error:  # whatever is wrong with the newcomer, the old model goes on
            cause = error if isinstance(error, LgpError) else repr(error)
            self._refusal = f"Refused the model from {origin}. {cause}"
            return
        self._refusal = ""
        if model is not None:
            self.model, self._since, self._count = model, time.monotonic(), self._count + 1
            self._changed(model)
            self._node.get_logger().info(f"Using the {model.method} model from {origin}.")
