"""What a new model must pass before the planner uses it. This runs beside the node's callbacks."""

import time
from concurrent.futures import Future
from typing import Any

from lgp_ros._errors import LgpError
from lgp_ros.model import Model
from lgp_ros.model._past import PAST
from lgp_ros.nodes.common._guarded_node import GuardedNode
from lgp_ros.nodes.common._observer import in_order_of, places
from lgp_ros.planning.guards._watchdog import AUDITED, Record, Watchdog, check_successor
from lgp_ros.recordings import Segment
from lgp_ros.recordings._source import input_topics

_PATIENCE = 30.0  # seconds


def check_topics(node: GuardedNode, model: Model) -> None:
    topics = [*map(node.resolve_topic_name, input_topics(node.observer.source_for(model)))]
    if topics != node.commander.topics and not node.options.command_topic:
        raise LgpError(
            f"It was trained on the inputs of {', '.join(topics)}, but commands would go to "
            f"{', '.join(node.commander.topics)}. Set 'input_topic'."
        )


def check_on_recent_past(node: GuardedNode, new: Watchdog, old: Watchdog) -> None:
    """Just after a gap there is no past. That is waited for, unless the planner is off."""
    deadline = time.monotonic() + _PATIENCE
    while True:
        segment = _recent_past(node)
        records = [record for one in (new, old) if segment and (record := _record(node, one, segment))]
        if len(records) == 2:
            return check_successor(records[0], records[1], node.enabled)
        if not node.enabled:
            return None
        if time.monotonic() > deadline:
            raise LgpError("The positions have too many gaps to check it on. Send it again.")
        time.sleep(0.2)


def _recent_past(node: GuardedNode) -> Segment | None:
    past: Future[Segment | None] = Future()
    executor: Any = node.executor  # only its thread may touch the streams
    executor.create_task(lambda: past.set_result(node.observer.measured(PAST + AUDITED)))
    return past.result(_PATIENCE)


def _record(node: GuardedNode, watchdog: Watchdog, segment: Segment) -> Record | None:
    model, source = watchdog.model, node.source
    if not (audit := watchdog.audit(in_order_of(model, segment, source))):
        return None
    return Record.of(
        audit, places(model.position_names, source.positions), places(model.input_names, source.inputs)
    )
