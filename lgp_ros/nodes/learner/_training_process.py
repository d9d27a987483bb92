"""Training in a process of its own, which stays alive so that it need not load or compile again."""

import os
import socket
import subprocess
import sys
import threading
import time
from multiprocessing.connection import Connection

from lgp_ros._errors import LgpError
from lgp_ros.nodes.learner._training_job import Job, Outcome, Update

# Not multiprocessing: a fork can hang once JAX has run, and its spawn leaves a second helper process.
# The priority is lowered before JAX starts threads, which inherit it. Ctrl-C is the learner's to handle.
_START = """
import os, signal, sys
signal.signal(signal.SIGINT, signal.SIG_IGN)
os.nice(5)
channel, *sys.path[:] = sys.argv[1:]
from lgp_ros.nodes.learner._training_job import serve
serve(int(channel))
"""


class TrainingProcess:
    """`train` blocks and belongs to one thread; `stop` may come from another."""

    def __init__(self) -> None:
        self.progress = ""
        self._lock = threading.Lock()
        self._stopped = False
        self._spawn()

    def train(self, job: Job | Update, timeout: float) -> Outcome:
        self._revive()
        try:
            return self._ask(job, timeout)
        except TimeoutError:
            cause = f"It took more than {timeout:g} s. Raise training_timeout, or lower buffer_size."
        except (EOFError, OSError):
            cause = (
                f"The training process ended with status {self._process.wait()}. "
                "If it ran out of memory, lower buffer_size."
            )
        finally:
            self.progress = ""
        self._end_process()
        self._revive()
        raise LgpError(cause)

    def stop(self) -> None:
        with self._lock:
            self._stopped = True
            self._end_process()

    def _ask(self, job: Job | Update, timeout: float) -> Outcome:
        deadline = time.monotonic() + timeout
        self._channel.send(job)
        while self._channel.poll(max(deadline - time.monotonic(), 0)):
            answer = self._channel.recv()
            if isinstance(answer, LgpError):
                raise answer
            if isinstance(answer, Outcome):
                return answer
            self.progress = answer
        raise TimeoutError

    def _spawn(self) -> None:
        ours, theirs = socket.socketpair()
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-c", _START, str(theirs.fileno()), *sys.path],
                stdin=subprocess.PIPE,
                pass_fds=[theirs.fileno()],
                env={"OPENBLAS_NUM_THREADS": "1", **os.environ},  # training has threads of its own
            )
        self._channel = Connection(ours.detach())

    def _revive(self) -> None:
        with self._lock:
            if self._stopped:
                raise LgpError("The learner is shutting down.")
            if self._process.poll() is not None:
                self._channel.close()
                self._spawn()

    def _end_process(self) -> None:
        self._process.kill()
        self._process.wait()
