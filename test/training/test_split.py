import numpy as np
import pytest

from lgp_ros import Segment
from lgp_ros.training._split import split_segments


def swinging(start, seconds, amplitude=1.0):
    time = start + np.arange(0, seconds, 0.01)
    return Segment(time, (amplitude * np.sin(5 * time))[:, None], time[:1], np.zeros((1, 0)))


@pytest.mark.parametrize("lengths", [[4], [80], [10] * 8, [1.0] * 30, [60, 0.5, 0.1, 3], [3000]])
def test_held_out_data_is_never_fitted(lengths):
    segments = [swinging(10_000 * index, length) for index, length in enumerate(lengths)]
    split = split_segments(segments, 0.05, np.ones(1))
    inner = np.concatenate([segment.time[1:-1] for segment in split.held_out])
    assert not np.isin(inner, np.concatenate([segment.time for segment in split.fitting])).any()
    assert 0.15 < sum(segment.duration for segment in split.held_out) / sum(lengths) < 0.45
    for segment, start in split.starts:
        assert segment.time[0] + 0.05 <= start <= segment.time[-1] - split.horizon + 1e-9


def test_the_only_lively_stretch_is_kept_for_fitting():
    split = split_segments([swinging(0, 100, amplitude=0.01), swinging(200, 6)], 0.05, np.ones(1))
    assert any(segment.time[0] >= 200 for segment in split.fitting)
