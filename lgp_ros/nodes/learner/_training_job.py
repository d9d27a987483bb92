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
from lgp_ros.training import Settings, compare, evaluate, summary, train, update

_CLEARLY_WORSE = 1.5


class Job(NamedTuple):
    recording: Recording
    settings: Settings
    source: Source
    current: bytes | None  # the model in service
    keep_settings: bool
    changed: Recording | None = None  # the motion since a change that the model in service has followed


class Update(NamedTuple):
    current: bytes
    changed: Recording


class Outcome(NamedTuple):
    model: bytes | None  # None if the current model stays
    message: str


def serve(descriptor: int) -> None:
    """Answer each `Job` or `Update` with lines of progress, and then an `Outcome` or an `LgpError`."""
    threading.Thread(target=_end_with_the_learner, daemon=True).start()
    with Connection(descriptor) as channel, contextlib.suppress(EOFError, OSError):
        while True:
            job = channel.recv()
            try:
                channel.send(_update(job) if isinstance(job, Update) else _train(job, channel.send))
            except LgpError as error:
                channel.send(LgpError(str(error)))
            except Exception as error:
                traceback.print_exc()
                channel.send(LgpError(f"{type(error).__name__}: {error}"))
            del job
            gc.collect()  # a search's caches refer to each other, and hold the recording
            release_freed_memory()


def _update(job: Update) -> Outcome:
    current, data = loads(job.current), f"{job.changed.duration:.0f} s of the changed robot"
    try:
        model = update(current, [job.changed])
    except LgpError as error:  # such as a robot that has rested since
        return Outcome(None, f"Kept the previous model: it cannot be updated with {data}. {error}")
    if model is current:
        return Outcome(None, f"Kept the previous model: an update with {data} is no better.")
    return Outcome(model.to_bytes(), f"Updated the model with {data}.")


def _train(job: Job, progress: Callable[[str], None]) -> Outcome:
    recordings = [job.recording]
    current = loads(job.current) if job.current else None
    like = current if job.keep_settings else None
    model = train(recordings, job.settings, source=job.source, progress=progress, like=like)
    if current is None:
        return Outcome(model.to_bytes(), f"The new model is in service.\n{summary(model)}")
    if job.changed is not None:
        horizon = max(1.0, model.dt, current.dt)
        new, old = (evaluate(one, [job.changed], horizon).score for one in (model, current))
        if new > _CLEARLY_WORSE * old:
            return Outcome(
                None,
                f"Kept the previous model: the new one is clearly worse on the changed robot ({new:.3g} "
                f"against {old:.3g}). Call lgp/clear to drop the data from before, and record afresh.",
            )
    verdict = compare(model, current, recordings)
    if not verdict.accept:
        return Outcome(None, verdict.message)
    return Outcome(model.to_bytes(), f"{verdict.message}\n{summary(model)}")


def _end_with_the_learner() -> NoReturn:
    # The learner holds the other end, which closes however it dies.
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)
