"""Keeping a long-running node's memory flat."""

import ctypes


def release_freed_memory() -> None:
    """Hand freed pages back to the system. It takes some milliseconds, so call it outside the executor.

    glibc keeps them in one heap for each thread, and small blocks soon split the room that a model or a
    buffer has left. Each new model would then make the process grow by a few times its size.
    """
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)
