"""The inputs that the measured motion should have needed, and what the real ones had beyond those."""

from rclpy.node import Node
from sensor_msgs.msg import JointState
from std_msgs.msg import Header

from lgp_ros._errors import LgpError
from lgp_ros.model import Model
from lgp_ros.model.sparse import SparseDynamics
from lgp_ros.nodes.common._messages import stamp
from lgp_ros.nodes.common._observer import Observer
from lgp_ros.training._motion import filtered_motion

PERIOD = 0.04  # seconds between messages
_SHORTEST_STEP = 0.02  # of the filter, in seconds: over less, an acceleration is mostly noise
_WIDTH = 4  # steps that one filtered sample draws on


class NeededInputs:
    """Motion and inputs pass one filter, so each message is stamped two of its steps in the past."""

    def __init__(self, node: Node, observer: Observer) -> None:
        self._observer = observer
        self._publishers = [
            node.create_publisher(JointState, f"lgp/inputs_{kind}", 10) for kind in ("needed", "residual")
        ]
        self._last = 0.0

    @staticmethod
    def serves(model: Model) -> bool:
        return isinstance(model.dynamics, SparseDynamics) and bool(model.input_names)

    def publish(self, model: Model | None) -> None:
        if not (
            model and self.serves(model) and any(one.get_subscription_count() for one in self._publishers)
        ):
            return
        step = max(model.dt, _SHORTEST_STEP)
        try:
            segment = self._observer.recent(model, (_WIDTH + 1) * step + model.history * model.dt)
        except LgpError:  # the rollouts report that
            return
        end = segment.time[-1]
        earlier = segment.time[segment.time <= end - (_WIDTH + 0.01) * step]  # stamps are rounded
        if end == self._last or not earlier.size or self._observer.streams.lacks_commands():
            return
        rows = filtered_motion([segment.between(earlier[-1], end)], step, model.delays - model.lead)
        first, (q, v, a, felt) = earlier[-1], (part[0] for part in rows)
        needed, self._last = model.inputs_for(q, v, a), end
        for publisher, values in zip(self._publishers, (needed, felt - needed), strict=True):
            header = Header(stamp=stamp(first + _WIDTH / 2 * step))
            publisher.publish(JointState(header=header, name=model.input_names, effort=values.tolist()))
