"""The nodes' own parameters. Their names differ, so that one file can serve every node."""

from dataclasses import dataclass

from lgp_ros._errors import LgpError
from lgp_ros._options import Options, option
from lgp_ros.planning import MppiSettings
from lgp_ros.recordings import Source


@dataclass(frozen=True)
class ModelFile(Options):
    model_path: str = option("", "The model file: the learner writes it, and the other nodes follow it.")


@dataclass(frozen=True)
class Learning(Options):
    buffer_size: int = option(
        200_000, "Position samples that the buffer holds.", minimum=100, maximum=10_000_000
    )
    buffer_path: str = option("", "Where the buffer is saved; empty is model_path with .buffer added.")
    save_period: float = option(30.0, "Seconds between saves of the buffer.", minimum=0.1)
    retrain_period: float = option(
        0.0, "Seconds from the end of one training to the next; 0 trains only on lgp/retrain.", minimum=0
    )
    keep_settings: bool = option(
        True, "Retrain quickly with the settings chosen before, until the buffered time has doubled."
    )
    adapt: bool = option(False, "Update the model by itself when its prediction error stays high.")
    training_timeout: float = option(900.0, "Seconds after which a training is given up.", minimum=1)


@dataclass(frozen=True)
class Predicting(Options):
    rollout_rate: float = option(
        10.0, "Periodic rollouts and energies per second; 0 answers only plans.", minimum=0, maximum=1000
    )
    rollout_horizon: float = option(
        1.0, "Seconds that the periodic rollout looks ahead.", minimum=0.001, maximum=600
    )
    rollout_dt: float = option(0.0, "Seconds between predicted points; 0 is the model's step.", minimum=0)
    max_plan_horizon: float = option(
        30.0, "Longest plan that is answered, in seconds.", minimum=0.001, maximum=600
    )
    position_timeout: float = option(
        0.5, "Seconds without a usable position after which nothing is predicted.", minimum=0.001
    )
    marker_points: tuple[str, ...] = option(
        (), "The x, y and z of each point whose path lgp/markers shows: position names, or numbers as text."
    )
    marker_frame: str = option("world", "The frame that marker_points are measured in.")

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(self.marker_points) % 3:
            raise LgpError("'marker_points' needs three entries for each point, such as ['x', '0', 'z'].")


#: What a shared parameter file may well hold, and so is no misspelling to any node.
SHARED = (Source, ModelFile, Learning, Predicting, MppiSettings)
