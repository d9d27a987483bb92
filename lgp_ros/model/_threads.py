"""One pool of threads for work that XLA or BLAS does outside the interpreter lock."""

import functools
import os
from concurrent.futures import ThreadPoolExecutor

_MOST = 8  # beyond this, the Python between the calls is the limit


@functools.cache
def workers() -> ThreadPoolExecutor:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return ThreadPoolExecutor(min(cores or 1, _MOST), "lgp_worker")
