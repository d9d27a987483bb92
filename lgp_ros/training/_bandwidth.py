"""Up to which frequency a model is right. A controller's gains must stay below it."""

import numpy as np

from lgp_ros._types import Floats

_SHORTEST = 8  # steps of a rollout that has a spectrum
_BAND = 1.25  # the spectra are summed from each frequency over this factor, either way


def bandwidth(predicted: Floats, measured: Floats, dt: float) -> Floats | None:
    """For each position, the frequency in rad/s from which the error of rollouts is as large as they are.

    Both are `(rollouts, steps, n_q)`. Where the data did not move the robot, noise alone is that large.
    """
    if predicted.shape[1] < _SHORTEST or not len(predicted):
        return None
    speeds = np.diff([predicted, measured - predicted], axis=2)
    speeds -= speeds.mean(axis=2, keepdims=True)
    waves = np.fft.rfft(speeds * np.hanning(speeds.shape[2])[:, None], axis=2)[:, :, 1:]
    frequencies = 2 * np.pi * np.fft.rfftfreq(speeds.shape[2], dt)[1:]
    near = np.abs(np.log(frequencies / frequencies[:, None])) <= np.log(_BAND)
    signal, error = near @ np.square(np.abs(waves)).mean(axis=1)
    is_lost = (error >= signal) & (np.arange(len(signal))[:, None] >= signal.argmax(axis=0))
    return np.where(is_lost.any(axis=0), frequencies[is_lost.argmax(axis=0)], frequencies[-1])
