"""`lgp_excite`: moves a robot within its limits until there is enough data, once it is enabled."""

from collections.abc import Mapping, Sequence

from lgp_ros._errors import LgpError
from lgp_ros.nodes.common._commander import Commanding
from lgp_ros.nodes.common._guarded_node import GuardedNode, Stop
from lgp_ros.nodes.common._node import every
from lgp_ros.nodes.common._parameters import warn_of_misspelt
from lgp_ros.nodes.common._settings import SHARED
from lgp_ros.planning.excitation import Exciter, ExciteSettings
from lgp_ros.recordings import Segment

_LOG_PERIOD = 5.0


class ExciterNode(GuardedNode):
    def __init__(self) -> None:
        super().__init__("lgp_excite", "lgp/excite", ExciteSettings)
        warn_of_misspelt(self, *SHARED, Commanding, ExciteSettings)
        self.settings.check(self.source.positions, self.options.control_rate)
        self._exciter: Exciter | None = None
        every(self, _LOG_PERIOD, self._log_progress)

    def status(self) -> tuple[Sequence[str], Mapping[str, object]]:
        problems, figures = super().status()
        return problems, {**self._progress(), **figures}

    def begin(self, measured: Segment) -> None:
        names = self.source.positions, self.source.inputs
        first, are_positions = self.resting_command(measured), self.options.inputs_are_positions
        self._exciter = Exciter(self.settings, names, measured, first, inputs_are_positions=are_positions)

    def drive(self, now: float, measured: Segment | None) -> None:
        assert self._exciter is not None
        try:
            self._exciter.note_sent(self.send(self._exciter.command(self.stream_time(now), measured)))
        except LgpError as error:
            raise Stop(str(error)) from error
        if self._exciter.progress == 1:
            self._log_progress()
            self.disable()
            self.get_logger().info("There is enough data. Call lgp/retrain, or stop the bag and train on it.")
            self.publish_status()

    def _progress(self) -> dict[str, object]:
        if (exciter := self._exciter) is None:
            return {"progress (%)": 0, "enough data": False}
        sizes = zip(self.source.inputs, exciter.amplitudes, strict=True)
        extents = zip(self.source.positions, *exciter.extent, strict=True)
        return {
            "progress (%)": int(100 * exciter.progress),
            "enough data": exciter.progress == 1,
            "signal": exciter.activity,
            **{f"{name} amplitude (%)": round(100 * size) for name, size in sizes},
            **{f"{name} covered": f"{low:.3g} to {high:.3g}" for name, low, high in extents},
        }

    def _log_progress(self) -> None:
        if self.enabled:
            self.get_logger().info("; ".join(f"{key}: {value}" for key, value in self._progress().items()))


def main() -> None:
    ExciterNode.main()
