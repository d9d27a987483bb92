"""`lgp_controller`: the node around `Controller`."""

import dataclasses
import math
import sys
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from lgp_ros._errors import LgpError
from lgp_ros._types import Floats
from lgp_ros.model import Model
from lgp_ros.nodes.common._guarded_node import Stop
from lgp_ros.nodes.common._observer import places
from lgp_ros.nodes.common._parameters import declare
from lgp_ros.nodes.planner._planner_node import PlannerNode
from lgp_ros.nodes.planner._settings import Solving
from lgp_ros.planning import Reference
from lgp_ros.planning.control._settings import ControllerSettings
from lgp_ros.planning.control._threaded import ThreadedController
from lgp_ros.planning.costs._cost import as_costs
from lgp_ros.recordings import Segment

_MOST_SAMPLES = 5  # that the estimator takes in one cycle
_SWITCH = 5e-4  # seconds after which the planning thread lets a command go first


class ControllerNode(PlannerNode[ThreadedController]):
    """The controller works in the model's order of names and on the node's clock."""

    def __init__(self) -> None:
        super().__init__("lgp_controller", ControllerSettings, Solving)
        solving = declare(self, Solving)
        self._solving: dict[str, Any] = {"solver": solving.solver}
        self._solving |= {name: as_costs(getattr(solving, name)) for name in ("costs", "limits")}
        self._followed: Reference | None = None
        self._steered: float | None = None  # the time of a command that is about to be sent
        self._newest = -math.inf  # the stamp of the last positions that were taken in
        sys.setswitchinterval(_SWITCH)
        self.await_models()

    def make_planner(self, model: Model) -> ThreadedController:
        positions, inputs = self._orders(model)
        if self.options.inputs_are_positions and positions != inputs:
            raise LgpError("With 'inputs_are_positions', train it with 'inputs' in the order of 'positions'.")
        keywords = dataclasses.asdict(self.settings) | self._solving
        keywords |= {name: getattr(self.options, name) for name in ("inputs_are_positions", "control_rate")}
        keywords |= {"safe_command": self.options.safe_command, "max_state_age": self.options.max_state_age}
        keywords |= {"input_min": self.commander.low.tolist(), "input_max": self.commander.high.tolist()}
        for name, value in keywords.items():
            if name.startswith(("input_", "safe_", "position_", "velocity_")) and len(value) > 1:
                keywords[name] = np.take(value, inputs if name.startswith(("input_", "safe_")) else positions)
        controller = ThreadedController(model, **keywords)
        if self.model is not None:
            controller.prepare_to_succeed(self.planner)
        return controller

    def take_planner(self, planner: ThreadedController) -> None:
        if self.model is not None and self.enabled and self.planner.hand_over_to(planner):
            return
        if self.model is not None:
            self.planner.close()
        self.planner, self._followed = planner, None

    def status(self) -> tuple[Sequence[str], Mapping[str, object]]:
        problems, figures = super().status()
        if self.model is None:
            return problems, figures
        return [*problems, *self.planner.problems()], {**figures, **self.planner.figures()}

    def close(self) -> None:
        super().close()
        if self.model is not None:
            self.planner.close()

    def begin(self, measured: Segment) -> None:
        super().begin(measured)
        self.end()

    def steer(self, now: float, measured: Segment | None) -> None:
        controller, (positions, inputs) = self.planner, self._orders(self.planner.model)
        try:
            if measured is not None:
                self._take_in(measured, now, positions)
            if (reference := self.reference()) is not self._followed and controller.has_measured:
                controller.follow(Reference(reference.time, reference.positions[:, positions]))
                self._followed = reference
        except LgpError:  # such as a clock that was set back
            self.end()
            raise
        command = controller.steer(now)[np.argsort(inputs)]
        if controller.fault:
            raise Stop(controller.fault)
        self._steered = now
        self.send(command)
        self.watch.check()

    def note_sent(self, command: Floats) -> None:
        super().note_sent(command)
        time, self._steered = self._steered or self.now(), None
        self.planner.note_sent(time, command[self._orders(self.planner.model)[1]])

    def end(self) -> None:
        self.planner.reset()
        self._followed, self._newest = None, -math.inf

    def _take_in(self, measured: Segment, now: float, order: list[int]) -> None:
        if measured.time[-1] < self._newest:
            self._newest = -math.inf
        last = len(measured.time) - 1
        first = (
            last if self._newest == -math.inf else int(np.searchsorted(measured.time, self._newest, "right"))
        )
        lag, self._newest = now - self.stream_time(now), measured.time[-1]
        for row in range(last, first - 1, -1 - max(last - first, 0) // _MOST_SAMPLES)[::-1]:
            self.planner.measure(min(measured.time[row] + lag, now), measured.positions[row, order])

    def _orders(self, model: Model) -> tuple[list[int], list[int]]:
        """Where the model's positions and inputs stand among the parameters'."""
        return places(self.source.positions, model.position_names), places(
            self.source.inputs, model.input_names
        )


def main() -> None:
    ControllerNode.main()
