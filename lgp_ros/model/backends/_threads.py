"""One pool of threads for work that is done outside the interpreter lock."""

import functools
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

_MOST = 8  # beyond this, the Python between the calls is the limit


def cores() -> int:
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(count or 1, _MOST)


@functools.cache
def workers() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(cores(), "lgp_worker")


# A forked child inherits the pool but none of its threads, and would wait for them for ever.
os.register_at_fork(after_in_child=workers.cache_clear)


def share_out(work: Callable[[int], object], items: range) -> None:
    """`work` on every item. This thread joins in, so that a busy pool makes it no slower than being alone."""
    remaining = iter(items)

    def drain() -> None:
        for item in remaining:
            work(item)

    helpers = [workers().submit(drain) for _ in range(min(cores(), len(items)) - 1)]
    try:
        drain()
    finally:
        for helper in helpers:
            if not helper.cancel():
                helper.result()


def mapped(work: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
    """The results of `work`, shared out, in the order of the items."""
    results = [None] * len(items)
    share_out(lambda index: results.__setitem__(index, work(items[index])), range(len(items)))
    return results
