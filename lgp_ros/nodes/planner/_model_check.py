"""What a new model must pass before the planner uses it. This runs beside the node's callbacks."""

from collections.abc import Sequence
from concurrent.futures import Future
from typing import Any

from lgp_ros._errors import LgpError
from lgp_ros.model import Model
from lgp_ros.model._past import PAST
from lgp_ros.nodes.common._guarded_node import GuardedNode
from lgp_ros.nodes.common._observer import in_order_of
from lgp_ros.planning.guards._watchdog import AUDITED, Record, Watchdog, check_successor
from lgp_ros.recordings import Segment
from lgp_ros.recordings._source import input_topics


def check_topics(node: GuardedNode, model: Model) -> None:
    topics = [*map(node.resolve_topic_name, input_topics(node.observer.source_for(model)))]
    if topics != node.commander.topics and not node.options.command_topic:
        raise LgpError(
            f"It was trained on the inputs of {', '.join(topics)}, but commands would go to "
            f"{', '.join(node.commander.topics)}. Set 'input_topic'."
        )


def check_on_recent_past(node: GuardedNode, new: Watchdog, old: Watchdog) -> None:
    past: Future[Segment | None] = Future()
    executor: Any = node.executor  # only its thread may touch the streams
    executor.create_task(lambda: past.set_result(node.observer.measured(PAST + AUDITED)))
    segment, records = past.result(timeout=30), []
    for watchdog in (new, old):
        model = watchdog.model
        if segment and (audit := watchdog.audit(in_order_of(model, segment, node.source))):
            positions = places(model.position_names, node.source.positions)
            records.append(Record.of(audit, positions, places(model.input_names, node.source.inputs)))
    if len(records) == 2:
        check_successor(records[0], records[1], node.enabled)
    elif node.enabled:
        raise LgpError("There are too few recent positions to check it on. Send it again.")


def places(names: Sequence[str], wanted: Sequence[str]) -> list[int]:
    return [names.index(name) for name in wanted]
