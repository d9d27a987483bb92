"""`lgp_predictor`: rollouts and energy from the newest model and the robot's present state."""

import functools
from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np
from sensor_msgs.msg import JointState
from std_msgs.msg import Header
from trajectory_msgs.msg import JointTrajectory
from visualization_msgs.msg import MarkerArray

from lgp_ros._errors import LgpError
from lgp_ros._limits import MAX_STEPS_WITH_STD
from lgp_ros._types import Floats
from lgp_ros.model import Model
from lgp_ros.nodes.common._inbox import CONNECT_PERIOD, Inbox
from lgp_ros.nodes.common._messages import read_plan, stamp
from lgp_ros.nodes.common._model_feed import ModelFeed
from lgp_ros.nodes.common._model_path import declare_model_path
from lgp_ros.nodes.common._node import Failure, LgpNode, every, run
from lgp_ros.nodes.common._observer import Observer, judge_novelty
from lgp_ros.nodes.common._parameters import declare, warn_of_misspelt
from lgp_ros.nodes.common._settings import SHARED, Predicting
from lgp_ros.nodes.predictor._markers import check_marker_points, path_markers
from lgp_ros.nodes.predictor._needed import PERIOD, NeededInputs
from lgp_ros.nodes.predictor._trajectory_bytes import trajectory_bytes
from lgp_ros.planning import Forecast, Start, forecast, start_from
from lgp_ros.recordings import Segment

ENERGY_NAMES = ("energy", "energy_std")
QUEUE = 100  # plans may come in bursts, and each is owed an answer


class Predictor(LgpNode):
    def __init__(self) -> None:
        super().__init__("lgp_predictor")
        self._options = options = declare(self, Predicting)
        self._dt = options.rollout_dt or None
        self._observer = Observer(self, options.position_timeout, hurries=True)
        warn_of_misspelt(self, *SHARED)
        self._counts: Counter[str] = Counter({"plans answered": 0, "plans refused": 0})
        self._obstacle = ""

        self._rollout = self.create_publisher(JointTrajectory, "lgp/rollout", QUEUE)
        self._rollout_std = self.create_publisher(JointTrajectory, "lgp/rollout_std", QUEUE)
        self._rollout_energy = self.create_publisher(JointTrajectory, "lgp/rollout_energy", QUEUE)
        self._energy = self.create_publisher(JointState, "lgp/energy", 10)
        self._markers = (
            self.create_publisher(MarkerArray, "lgp/markers", 10) if options.marker_points else None
        )
        self._feed = ModelFeed(self, declare_model_path(self), self._prepare, self._observer.follow)
        plans = Inbox(self, "lgp/plan", JointTrajectory, depth=QUEUE, callback=self._answer)
        every(self, CONNECT_PERIOD, plans.connect)
        needed = NeededInputs(self, self._observer)
        every(self, PERIOD, lambda: needed.publish(self._feed.model))
        if options.rollout_rate:
            every(self, 1 / options.rollout_rate, self._hold_last_command)

    def status(self) -> tuple[Sequence[str], Mapping[str, object]]:
        streams, model = self._observer.streams, self._feed.model
        # The model that is on its way may name other topics.
        problems = [*self._feed.problems(), *([] if self._feed.is_starting else streams.problems())]
        figures = {**self._feed.figures(), **self._counts, **streams.figures()}
        if model is not None:
            try:
                start = self._observer.present(model, self._dt)[0]  # also keeps the hidden state up to date
                figures["novelty"], strange = judge_novelty(model, start, self._dt)
                problems += strange
            except LgpError as error:
                self._obstacle = str(error)
            if self._obstacle:
                problems.append(
                    (str if streams.is_connecting else Failure)(f"Not predicting. {self._obstacle}")
                )
            if streams.lacks_commands():
                problems.append(f"No command has come on {streams.source.input_topic}, so zero is assumed.")
            if (error_now := self._observer.running_error(model)) is not None:
                figures["prediction error over 1 s"] = error_now
        self._obstacle = ""
        return problems, figures

    def close(self) -> None:
        self._feed.close()

    def is_compiling(self) -> bool:
        return self._feed.is_loading

    def _prepare(self, model: Model) -> None:
        """Runs beside the callbacks: refuse what could not be served, and compile what will be."""
        self._observer.source_for(model)
        check_marker_points(self._options.marker_points, model.position_names)
        model.compile()
        q, u = model.frame.position_centre, model.frame.input_centre
        if NeededInputs.serves(model):
            model.inputs_for(q, 0 * q, 0 * q)
        rest = Segment(np.array([-(self._dt or model.dt), 0.0]), np.array([q, q]), np.zeros(1), u[None])
        start = start_from(model, rest, self._dt)
        for horizon in (model.dt, self._options.rollout_horizon):
            predicted = self._forecast(model, start, rest, np.array([0.0, horizon]), np.array([u, u]))
            _ = predicted.std, predicted.energy_std

    def _answer(self, plan: JointTrajectory) -> None:
        name, model = plan.header.frame_id, self._feed.model
        try:
            if model is None:
                raise LgpError("There is no model yet.")
            times, inputs = read_plan(plan, model.input_names, self._options.max_plan_horizon)
            start, segment = self._observer.present(model, self._dt)
            self._publish(name, model, self._converged(self._forecast(model, start, segment, times, inputs)))
            self._counts["plans answered"] += 1
        except LgpError as error:
            self._counts["plans refused"] += 1
            self.get_logger().warning(f"Refused the plan {name!r}. {error}")
            header = Header(stamp=self.get_clock().now().to_msg(), frame_id=name)
            for publisher in (self._rollout, self._rollout_std, self._rollout_energy):
                publisher.publish(JointTrajectory(header=header))

    def _hold_last_command(self) -> None:
        if (model := self._feed.model) is None:
            return
        try:
            start, segment = self._observer.present(model, self._dt)
            times = np.array([0.0, self._options.rollout_horizon])
            predicted = self._converged(
                self._forecast(model, start, segment, times, segment.inputs[[-1, -1]])
            )
        except LgpError as error:
            self._obstacle = str(error)
            return
        self._publish("", model, predicted)
        if self._energy.get_subscription_count():
            header = Header(stamp=stamp(predicted.time[0]))
            now = [float(predicted.energy[0]), float(predicted.energy_std[0])]
            self._energy.publish(JointState(header=header, name=list(ENERGY_NAMES), position=now))

    def _forecast(
        self, model: Model, start: Start, segment: Segment, times: Floats, inputs: Floats
    ) -> Forecast:
        if times[-1] / (self._dt or model.dt) > MAX_STEPS_WITH_STD:
            raise LgpError(f"A horizon of {times[-1]:g} s is beyond the limit of {MAX_STEPS_WITH_STD} steps.")
        # Until the first point, the last command stays in force.
        input_time, inputs = start.time + np.append(0.0, times), np.vstack([segment.inputs[-1], inputs])
        return forecast(model, start, input_time, inputs, start.time + times[-1], self._dt)

    @staticmethod
    def _converged(predicted: Forecast) -> Forecast:
        if not predicted.converged:
            raise LgpError("The rollout did not converge: it goes far beyond the training data.")
        return predicted

    def _publish(self, name: str, model: Model, predicted: Forecast) -> None:
        """The rollout goes first, and the rest is computed only for those who listen."""
        names, dt = model.position_names, self._dt or model.dt
        message = functools.partial(trajectory_bytes, predicted.time[0], name)
        self._rollout.publish(message(names, dt, predicted.positions, predicted.velocities))
        if self._rollout_std.get_subscription_count():
            self._rollout_std.publish(message(names, dt, predicted.std))
        if self._rollout_energy.get_subscription_count():
            energies = np.column_stack([predicted.energy, predicted.energy_std])
            self._rollout_energy.publish(message(ENERGY_NAMES, dt, energies))
        if self._markers is not None and self._markers.get_subscription_count():
            entries, frame = self._options.marker_points, self._options.marker_frame
            self._markers.publish(path_markers(entries, frame, names, predicted.positions, plan=bool(name)))


def main() -> None:
    run(Predictor)
