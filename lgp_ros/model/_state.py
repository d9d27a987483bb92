"""The state that starts a rollout, from recent noisy measurements."""

import numpy as np

from lgp_ros._errors import LgpError
from lgp_ros.model._precision import Floats


def fit_recent(time: Floats, positions: Floats, dt: float, window: float) -> tuple[Floats, Floats]:
    """The positions a step before the last sample and at it, on a cubic through the last `window` s."""
    age = time[-1] - time
    if age[0] < dt * (1 - 1e-3):
        raise LgpError(
            f"The measured past covers {age[0]:.3g} s, but a rollout starts from two positions "
            f"{dt:g} s apart. Give at least that much."
        )
    # Back to the first sample that is a whole window old, so that slow sensors are interpolated too.
    first = max(int(np.count_nonzero(age >= max(window, dt) * (1 - 1e-3))) - 1, 0)
    powers = np.arange(min(4, len(time) - first))
    design = (age[first:, None] / age[first]) ** powers
    coefficients = np.linalg.lstsq(design, positions[first:], rcond=None)[0]
    return (dt / age[first]) ** powers @ coefficients, coefficients[0]
