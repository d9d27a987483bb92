"""The robot's present state, in the coordinates of a model."""

import dataclasses
import time
from collections.abc import Sequence

import numpy as np
from rclpy.node import Node

from lgp_ros._errors import LgpError
from lgp_ros._types import Floats
from lgp_ros.model import Model
from lgp_ros.model._model import trained_source
from lgp_ros.nodes.common._parameters import declare, given
from lgp_ros.nodes.common._streams import Streams, check_source
from lgp_ros.planning import Start, Tracker, forecast
from lgp_ros.recordings import Segment, Source

CHECKED_HORIZON = 1.0  # seconds over which the running prediction error is measured
_REMEMBERED = 20.0  # seconds of own commands: more than a hidden state and a delay reach back


class Observer:
    """Declares the `Source` parameters. Those that the user has not set come from the model in use."""

    def __init__(self, node: Node, position_timeout: float, *, hurries: bool = False) -> None:
        self._node, self._timeout, self._hurries = node, position_timeout, hurries
        declared = declare(node, Source)
        check_source(declared)
        self._given = {
            name: value
            for name, value in dataclasses.asdict(declared).items()
            if name in given(node) and value
        }
        # Until there is a model, this still shows whether the topics are right.
        self.streams = Streams(node, declared, keep=False, hurries=self._hurries)
        self._trackers: dict[float, Tracker] = {}  # by how far they trail the present
        self._sent: tuple[Floats, Floats] | None = None  # times and commands

    def source_for(self, model: Model) -> Source:
        """Where `model` gets its positions and inputs. Raises if it does not fit the parameters."""
        trained = trained_source(model) | {
            "positions": model.position_names,
            "inputs": model.input_names,
        }
        for name in ("position_topic", "input_topic"):
            # A bag holds absolute names, but a model with the usual ones should serve any namespace.
            if trained.get(name) == "/" + getattr(Source(), name):
                del trained[name]
        source = Source.pick(trained | self._given)
        for name, wanted in (("positions", model.position_names), ("inputs", model.input_names)):
            if sorted(getattr(source, name)) != sorted(wanted):
                raise LgpError(
                    f"Its {name} are {wanted}, but the parameter '{name}' is {list(getattr(source, name))}. "
                    "Correct or remove that parameter."
                )
        check_source(source)
        return source

    def follow(self, model: Model) -> None:
        if (source := self.source_for(model)) != self.streams.source:
            self.streams.close()
            self.streams = Streams(self._node, source, keep=False, hurries=self._hurries)

    def present(self, model: Model, dt: float | None = None, ago: float = 0.0) -> tuple[Start, Segment]:
        """The state now or `ago` seconds before, and the measurements from before then until now."""
        tracker = self._trackers.get(ago)
        if tracker is None or tracker.model is not model or tracker.timing.dt != model.timing(dt).dt:
            tracker = self._trackers[ago] = Tracker(model, dt)
        segment = self.recent(model, ago, dt)
        if (reach := ago + tracker.reach(segment.time[-1] - ago)) > segment.duration:
            segment = self.recent(model, reach, dt)
        past = segment.between(segment.time[0], segment.time[-1] - ago) if ago else segment
        if not past.time.size:
            raise LgpError(f"The positions do not yet cover {ago:g} s without a gap.")
        return tracker.start(past), segment

    def note_command(self, moment: float, command: Floats) -> None:
        """The node's own, which replace those that it hears. Late positions would misdate those."""
        times, commands = self._sent or (np.zeros(0), np.zeros((0, len(command))))
        kept = (moment - _REMEMBERED < times) & (times < moment)
        self._sent = np.append(times[kept], moment), np.vstack([commands[kept], command])

    def forget_commands(self) -> None:
        self._sent = None

    def measured(self, seconds: float) -> Segment | None:
        """The newest stretch without a gap, in the order of the parameters."""
        segment = self.streams.collector.recent(seconds)
        if segment is None or self._sent is None:
            return segment
        times, commands = self._sent
        earlier = segment.input_time < times[0]
        times, commands = (
            np.append(segment.input_time[earlier], times),
            np.vstack([segment.inputs[earlier], commands]),
        )
        return Segment(segment.time, segment.positions, times, commands).between(segment.time[0], np.inf)

    def forget_hidden_state(self) -> None:
        self._trackers.clear()

    def recent(self, model: Model, seconds: float = 0.0, dt: float | None = None) -> Segment:
        """The past that a starting state needs, and `seconds` more. Unknown commands count as zero."""
        self.check_flow()
        # Twice as much, because the fit reaches back to the sample before its window.
        segment = self.measured(seconds + 2 * max(model.lookback, dt or model.dt) + 0.1)
        if segment is None or segment.duration < (dt or model.dt):
            raise LgpError("The positions do not yet cover one step without a gap.")
        return in_order_of(model, segment, self.streams.source)

    def check_flow(self) -> None:
        """Take in what has arrived, and raise if no usable position has for too long."""
        self.streams.drain()
        if time.monotonic() - self.streams.last_position > self._timeout:
            topic = self.streams.source.position_topic
            raise LgpError(f"No usable position has come on {topic} for {self._timeout:g} s.")

    def running_error(self, model: Model) -> float | None:
        """The RMSE of a rollout over the last second, under the commands that really came."""
        try:
            start, segment = self.present(model, ago=CHECKED_HORIZON)
            end = segment.time[-1]
            predicted = forecast(model, start, segment.input_time, segment.inputs, end - model.dt / 2)
        except LgpError:
            return None
        return float(np.sqrt(np.mean((predicted.positions - segment.positions_at(predicted.time))[1:] ** 2)))


def places(names: Sequence[str], wanted: Sequence[str]) -> list[int]:
    return [names.index(name) for name in wanted]


def in_order_of(model: Model, segment: Segment, source: Source) -> Segment:
    positions = segment.positions[:, places(source.positions, model.position_names)]
    inputs = segment.inputs[:, places(source.inputs, model.input_names)]
    return Segment(segment.time, positions, segment.input_time, inputs)


def judge_novelty(model: Model, start: Start, dt: float | None) -> tuple[float, list[str]]:
    """`Model.novelty` of the present state, and what to say of it."""
    if "data" not in model.info:
        return 0.0, []
    novelty = float(model.novelty(start.q_now, (start.q_now - start.q_previous) / (dt or model.dt)))
    return novelty, ["The state lies outside the training data, so the model guesses."] * (novelty > 1)
