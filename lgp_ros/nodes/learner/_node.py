"""`lgp_learner`: buffers the robot's motion, and turns it into a model on request."""

import time
from array import array
from collections import Counter, deque
from collections.abc import Mapping, Sequence
from concurrent import futures
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.task import Future
from std_msgs.msg import UInt8MultiArray
from std_srvs.srv import Trigger

from lgp_ros._errors import LgpError
from lgp_ros.model import Model, loads
from lgp_ros.model._past import PAST
from lgp_ros.nodes.common._heap import keep_large_blocks_off_the_heap
from lgp_ros.nodes.common._model_feed import MODEL_QOS, MODEL_TOPIC
from lgp_ros.nodes.common._model_path import declare_model_path
from lgp_ros.nodes.common._node import SERVICE_QOS, Failure, LgpNode, every, run
from lgp_ros.nodes.common._parameters import declare, warn_of_misspelt
from lgp_ros.nodes.common._settings import SHARED, Learning
from lgp_ros.nodes.common._streams import Streams
from lgp_ros.nodes.learner._adaptation import HORIZON, Adaptation, Check
from lgp_ros.nodes.learner._description import Description
from lgp_ros.nodes.learner._saved_state import SavedState
from lgp_ros.nodes.learner._training_job import Job, Outcome, Update
from lgp_ros.nodes.learner._training_process import TrainingProcess
from lgp_ros.recordings import Source
from lgp_ros.training import Settings
from lgp_ros.training.checks import warnings_of

_ANSWERS = 5  # in each turn; a client keeps only ten replies that it has not yet read


class Learner(LgpNode):
    def __init__(self) -> None:
        super().__init__("lgp_learner")
        self._source, self._description = declare(self, Source), Description(self, declare(self, Settings))
        self._options = options = declare(self, Learning)
        model_path = declare_model_path(self, writes=True)
        warn_of_misspelt(self, *SHARED, Settings)
        self._streams = Streams(self, self._source, keep=True)
        self._saved = SavedState(self._source, model_path, options)
        if not model_path:
            self.get_logger().warning("model_path is not set, so models are published but not saved.")

        self._trainer, self._thread = TrainingProcess(), futures.ThreadPoolExecutor(1)
        self._training: futures.Future[Outcome] | None = None
        self._served: list[Future] = []  # the calls that this training answers
        self._queued: list[Future] = []  # those that came later, and are owed the data up to their time
        self._owed: deque[tuple[Future, tuple[bool, str]]] = deque()  # calls with their answers
        self._started = self._finished = time.monotonic()
        self._samples_since_training = 0
        self._counts: Counter[str] = Counter(dict.fromkeys(("accepted", "rejected", "failed"), 0))
        self._failure = ""
        self._adaptation = Adaptation(options.buffer_size)
        self._updating: Adaptation | None = None  # whose update is being trained; lgp/clear may replace it
        self._check: futures.Future[Check | None] | None = None

        self._models = self.create_publisher(UInt8MultiArray, MODEL_TOPIC, MODEL_QOS)
        if self._saved.model is not None:
            self._publish(self._saved.model)
        # Reentrant, so that a second call is taken while the first awaits its answer.
        group = ReentrantCallbackGroup()
        self.create_service(
            Trigger, "lgp/retrain", self._retrain, qos_profile=SERVICE_QOS, callback_group=group
        )
        self.create_service(Trigger, "lgp/clear", self._clear, qos_profile=SERVICE_QOS)
        every(self, 1.0, self._collect)
        if options.adapt:
            every(self, HORIZON, self._check_model)
        every(self, 0.05, self._supervise)
        every(self, options.save_period, self._saved.save)

    def status(self) -> tuple[Sequence[str], Mapping[str, object]]:
        problems = [*self._streams.problems(), *self._saved.problems()]
        problems += filter(None, [self._description.problem(), Failure(self._failure)])
        problems += warnings_of(self._saved.model) if self._saved.model else []
        if self._adaptation.is_following:
            problems.append("The prediction error has stayed high, so the model is being updated.")
        return problems, {
            "training": (self._trainer.progress or "starting") if self._training else "idle",
            **{f"trainings {result}": count for result, count in self._counts.items()},
            **self._saved.figures(),
            **self._streams.figures(),
        }

    def close(self) -> None:
        self._trainer.stop()
        self._thread.shutdown()
        self._collect(flush=True)
        self._saved.close()
        executor: Any = self.executor
        refusal = False, "The learner was shut down. Any saved model and buffer are kept."
        for call, answer in (*self._owed, *((call, refusal) for call in (*self._served, *self._queued))):
            call.set_result(answer)
            for _ in range(20):  # enough turns for every ready callback, this call's among them
                executor.spin_once(timeout_sec=0)

    async def _retrain(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        answer: Any = Future(executor=self.executor)
        self._queued.append(answer)
        response.success, response.message = await answer
        return response

    def _clear(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._collect(flush=True)
        count = len(self._saved.buffer)
        self._saved.clear()
        self._adaptation = Adaptation(self._options.buffer_size)
        response.success, response.message = True, f"Removed {count} samples. The model stays in service."
        return response

    def _collect(self, flush: bool = False) -> None:
        self._streams.drain()
        recording = self._streams.collector.take(flush=flush)
        if count := self._saved.add(recording):
            self._samples_since_training += count
            self._adaptation.add(recording)

    def _check_model(self) -> None:
        """In the thread of the trainings, since a model's first rollout may have to be compiled."""
        if self._check is not None and self._check.done():
            check, self._check = self._check.result(), None
            if check is not None:
                self._adaptation.note(check)
        model, collector = self._saved.model, self._streams.collector
        is_flowing = time.monotonic() - self._streams.last_position < HORIZON
        fits = model is not None and model.position_names == list(collector.position_names)
        if model and fits and is_flowing and not (self._check or self._training):
            segment = collector.recent(PAST + HORIZON)
            self._check = self._thread.submit(Check.of, model, segment) if segment else None

    def _supervise(self) -> None:
        if self._saved.closed:
            return
        for _ in range(min(_ANSWERS, len(self._owed))):
            call, answer = self._owed.popleft()
            call.set_result(answer)
        if self._training is not None and self._training.done():
            self._conclude(self._training)
        period = self._options.retrain_period
        due = period and self._samples_since_training and time.monotonic() - self._finished > period
        if self._training is None and (self._queued or due):
            self._begin()
        elif self._training is None and self._saved.model and self._adaptation.take_due():
            self._submit(Update(self._saved.model.to_bytes(), self._adaptation.since()))

    def _begin(self) -> None:
        self._served, self._queued = self._queued, []
        self._collect(flush=True)
        self._started, self._samples_since_training = time.monotonic(), 0
        if not len(self._saved.buffer):
            hints = " ".join(self._streams.problems()) or "Wait for positions and commands to arrive."
            self._answer("failed", False, f"Training failed. The buffer is empty. {hints}")
            return
        if problem := self._description.problem():
            self._answer("failed", False, f"Training failed. {problem}")
            return
        self._saved.save()
        recording, current = self._saved.buffer.recording(), self._saved.model
        keep = self._options.keep_settings and self._saved.settings_still_fit(recording)
        changed = self._adaptation.since() if self._adaptation.has_updated else None
        content = current.to_bytes() if current else None
        self._submit(Job(recording, self._description.settings, self._source, content, keep, changed))

    def _submit(self, job: Job | Update) -> None:
        self._started = time.monotonic()
        self._updating = self._adaptation if isinstance(job, Update) else None
        self._training = self._thread.submit(self._trainer.train, job, self._options.training_timeout)

    def _conclude(self, training: futures.Future[Outcome]) -> None:
        self._training = None
        try:
            content, message = training.result()
            model = loads(content) if content else None
        except LgpError as error:
            kept = " The previous model stays in service." if self._saved.model else ""
            self._answer(
                "failed", False, " ".join([f"Training failed. {error}{kept}", *self._streams.problems()])
            )
            return
        if model is None:
            self._answer("rejected", False, message)
            return
        self._adaptation.has_updated |= self._updating is self._adaptation
        unsaved = self._saved.replace_model(model)
        self._publish(model)
        if unsaved:
            message = f"The new model is in service, but not saved. {unsaved}\n{message}"
        self._answer("accepted", not unsaved, message)

    def _answer(self, result: str, success: bool, message: str) -> None:
        self._finished = time.monotonic()
        self._counts[result] += 1
        self._failure = message if result == "failed" else ""
        self.get_logger().info(f"After {self._finished - self._started:.1f} s: {message}")
        self._owed += [(call, (success, message)) for call in self._served]
        self._served = []

    def _publish(self, model: Model) -> None:
        self._models.publish(UInt8MultiArray(data=array("B", model.to_bytes())))


def main() -> None:
    keep_large_blocks_off_the_heap()
    run(Learner)
