"""Keeping a long-running node's memory flat.

glibc keeps freed memory in one heap for each thread, where small blocks soon split the room that a model or
a buffer has left. Each retraining would then make a process grow by a few times their size.
"""

import ctypes

_LIBC = ctypes.CDLL(None)
_M_MMAP_THRESHOLD = -3


def keep_large_blocks_off_the_heap() -> None:
    """They then go back to the system when freed. That makes each one slower, so not where arrays are hot."""
    if hasattr(_LIBC, "mallopt"):
        _LIBC.mallopt(_M_MMAP_THRESHOLD, 128 * 1024)


def release_freed_memory() -> None:
    """Hand freed pages back to the system. It takes some milliseconds, so call it outside the executor."""
    if hasattr(_LIBC, "malloc_trim"):
        _LIBC.malloc_trim(0)
