"""The newest model, for a planner that rolls out its candidates in its own process."""

import os
from collections.abc import Callable

from rclpy.node import Node

from lgp_ros.model import Model
from lgp_ros.nodes.common._model_feed import ModelFeed

_MANY = 32  # JAX compiles once for a few rollouts, and once for any larger batch


class ModelClient(ModelFeed):
    """While `node` spins, `model` is the newest from `lgp/model` or `model_path`, or `None` at first.

    A new model is compiled in another thread while the old one stays in service: for single rollouts and
    batches, and with `std` for uncertainty and energy too. `prepare` then gets it in that thread, to compile
    more or to refuse it with `LgpError`. `changed` is called by the node's executor once it is in service.
    """

    def __init__(
        self,
        node: Node,
        model_path: str | os.PathLike[str] = "",
        *,
        std: bool = False,
        prepare: Callable[[Model], object] = lambda _: None,
        changed: Callable[[Model], None] = lambda _: None,
    ) -> None:
        def compile_and_prepare(model: Model) -> None:
            for batch in (1, _MANY):
                model.compile(batch, std)
            prepare(model)

        super().__init__(node, os.fspath(model_path), compile_and_prepare, changed)
