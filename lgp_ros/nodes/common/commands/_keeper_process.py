"""The small process that sends the safe command when its node has been killed or is frozen.

It runs as a script, and imports nothing of this package. Each line on stdin is a heartbeat: `IDLE`,
`COMMANDING`, or the safe message for each topic, pickled and in base 64. Each line on stdout is the number
of subscribers that it has found.
"""

import base64
import contextlib
import os
import pickle
import resource
import select
import signal
import sys
import time
from collections.abc import Iterator
from typing import Any

IDLE, COMMANDING = b"idle", b"commanding"
SILENCE = 0.25  # seconds without a heartbeat after which the safe command goes out
_LARGEST_FILE = 2**16  # bytes; Fast DDS needs eight times as much
_LINGER = 3.0  # seconds
_COPIES, _PAUSE = 5, 0.02  # a best-effort subscriber may miss one


def main() -> None:
    # Whatever ends the node must not end its keeper first. The end of stdin does.
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.SIG_IGN)
    import rclpy
    from rclpy.duration import Duration
    from rclpy.signals import SignalHandlerOptions

    name, namespace, kind, topics, stamps = pickle.loads(base64.b64decode(sys.argv[1]))
    # Fast DDS will complain of its missing shared memory. Python's own errors still get through.
    reports, sys.stderr = os.dup(1), os.fdopen(os.dup(2), "w")
    for descriptor in (1, 2):
        os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    with _without_shared_memory():
        node = rclpy.create_node(
            name, namespace=namespace, start_parameter_services=False, enable_rosout=False
        )
    publishers = [node.create_publisher(kind, topic, 10) for topic in topics]
    _watch(publishers, node.get_clock() if stamps else None, reports)
    for publisher in publishers:  # a lost message is only sent again while this process lives
        publisher.wait_for_all_acked(Duration(seconds=_LINGER / len(publishers)))
    node.destroy_node()
    rclpy.shutdown()


@contextlib.contextmanager
def _without_shared_memory() -> Iterator[None]:
    """Makes Fast DDS fall back on UDP, by leaving it no room for its file in /dev/shm.

    A node that is frozen or killed while it publishes keeps a lock there, on which the safe command would
    wait for a second or more. Fast DDS's own switch has no effect while ROS keeps discovery to localhost.
    """
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (_LARGEST_FILE, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def _watch(publishers: list[Any], clock: Any, reports: int) -> None:
    is_armed, found, unread, safe = False, 0, b"", list[Any]()
    while True:
        if (count := sum(publisher.get_subscription_count() for publisher in publishers)) != found:
            found = count
            with contextlib.suppress(BrokenPipeError):
                os.write(reports, b"%d\n" % count)
        heard = os.read(0, 65536) if _can_read(SILENCE) else None
        if heard:
            *lines, unread = (unread + heard).split(b"\n")
            for line in lines:
                if line in (IDLE, COMMANDING):
                    is_armed = line == COMMANDING
                else:
                    safe = pickle.loads(base64.b64decode(line))
            continue
        if is_armed:
            is_armed = _send(publishers, safe, clock, is_dead=heard is not None)
        if heard is not None:
            return


def _send(publishers: list[Any], messages: list[Any], clock: Any, is_dead: bool) -> bool:
    """Returns whether the node has come back meanwhile, and so speaks for itself."""
    for _ in range(_COPIES):
        for publisher, message in zip(publishers, messages, strict=True):
            if clock and hasattr(message, "header"):
                message.header.stamp = clock.now().to_msg()
            publisher.publish(message)
        time.sleep(_PAUSE)
        if not is_dead and _can_read(0):
            return True
    return False


def _can_read(seconds: float) -> bool:
    return bool(select.select([0], [], [], seconds)[0])


if __name__ == "__main__":
    main()
