"""What training measured of a model, in the terms that gains are chosen in."""

from typing import Any, NamedTuple

import numpy as np

from lgp_ros.planning.costs._cost import position_scale

# Rollouts say nothing of the tiny, quick motions of a robot that rests, where friction and play rule.
_REACH = 12.0  # the highest bandwidth that is believed, over the pace


class Accuracy(NamedTuple):
    error: float  # on held-out data, as a share of the motion
    pace: float  # the typical frequency of the training data, in rad/s
    bandwidth: float  # the frequency from which the model is wrong

    @classmethod
    def of(cls, model: Any) -> "Accuracy | None":
        """`None` for a model that `train` did not make."""
        if not {"held_out", "data"} <= getattr(model, "info", {}).keys():
            return None
        held_out, scale = model.info["held_out"], position_scale(model)
        error, spread = (
            min(held_out["error"] / held_out["baseline_error"], 1.0),
            model.frame.position_scale / scale,
        )
        speed = np.std(model.info["data"]["extent"]["velocities"]["sample"], axis=0) / scale
        pace = float(np.linalg.norm(speed) / np.linalg.norm(spread))
        # An older model has no measured bandwidth. Its error is taken to grow with the frequency's square.
        each = np.resize(held_out.get("bandwidth") or pace / np.sqrt(max(error, 0.01)), len(scale))
        return cls(error, pace, min(float(np.average(each**-2.0, weights=spread**2) ** -0.5), _REACH * pace))
