"""What the training process does. It touches no file and no topic, so it can be killed at any moment."""

import contextlib
import gc
import os
import sys
import threading
import traceback
from collections.abc import Callable
from multiprocessing.connection import Connection
from typing import NamedTuple, NoReturn

from lgp_ros._errors import LgpError
from lgp_ros.model import loads
from lgp_ros.nodes.common._heap import release_freed_memory
from lgp_ros.recordings import Recording, Source
from lgp_ros.training import Settings, compare, summary, train


class Job(NamedTuple):
    recording: Recording
    settings: Settings
    source: Source
    current: bytes | None  # the model in service
    keep_settings: bool


class Outcome(NamedTuple):
    model: bytes | None  # None if the current model stays
    message: str


def serve(descriptor: int) -> None:
    """Answer each `Job` with lines of progress, and then an `Outcome` or an `LgpError`."""
    threading.Thread(target=_end_with_the_learner, daemon=True).start()
    with Connection(descriptor) as channel, contextlib.suppress(EOFError, OSError):
        while True:
            job = channel.recv()
            try:
                channel.send(_work(job, channel.send))
            except LgpError as error:
                channel.send(LgpError(str(error)))
            except Exception as error:
                traceback.print_exc()
                channel.send(LgpError(f"{type(error).__name__}: {error}"))
            del job
            gc.collect()  # a search's caches refer to each other, and hold the recording
            release_freed_memory()


def _work(job: Job, progress: Callable[[str], None]) -> Outcome:
    recordings = [job.recording]
    current = loads(job.current) if job.current else None
    like = current if job.keep_settings else None
    model = train(recordings, job.settings, source=job.source, progress=progress, like=like)
    if current is None:
        return Outcome(model.to_bytes(), f"The new model is in service.\n{summary(model)}")
    verdict = compare(model, current, recordings)
    if not verdict.accept:
        return Outcome(None, verdict.message)
    return Outcome(model.to_bytes(), f"{verdict.message}\n{summary(model)}")


def _end_with_the_learner() -> NoReturn:
    # The learner holds the other end, which closes however it dies.
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)
