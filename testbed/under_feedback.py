"""Scores for robots that were recorded under feedback, where long rollouts mean nothing."""

import numpy as np
from scipy.signal import butter, filtfilt

from lgp_ros import Recording, Segment
from lgp_ros.training._trials import BAND_90, make_trials

_STEP, _HERTZ, _EDGE = 0.005, 4, 40


def swings(model, recordings):
    """Errors over 0.5 s, from every quarter second at which a joint passes 1 rad/s; and the band's share."""
    starts = [
        (segment, time)
        for recording in recordings
        for segment in recording.segments
        for time in np.arange(segment.time[0] + 0.25, segment.time[-1] - 0.5, 0.25)
        if np.abs(np.diff(segment.positions_at([time - 0.03, time]), axis=0)).max() > 0.03
    ]
    trials = make_trials(model.timing(), starts, 0.5)
    out = trials.rollout(model)
    inside = np.abs(out.positions - trials.measured) <= BAND_90 * out.std
    return trials.charged_errors(out.positions, model.frame.position_scale), inside.mean()


def smoothed(recordings):
    """Positions, velocities, accelerations and inputs, all through one zero-phase filter."""
    rows = []
    for segment in (segment for recording in recordings for segment in recording.segments):
        time = np.arange(segment.time[0], segment.time[-1], _STEP)
        inputs = np.transpose([np.interp(time, segment.input_time, column) for column in segment.inputs.T])
        if len(time) > 2 * _EDGE:
            q, u = (
                filtfilt(*butter(4, _HERTZ, fs=1 / _STEP), part, axis=0)
                for part in (segment.positions_at(time), inputs)
            )
            v = np.gradient(q, _STEP, axis=0)
            rows.append([part[_EDGE:-_EDGE:5] for part in (q, v, np.gradient(v, _STEP, axis=0), u)])
    return [np.concatenate(kind) for kind in zip(*rows, strict=True)]


def input_errors(inputs_for, recordings):
    """Each input's RMS error over its spread."""
    *motion, inputs = smoothed(recordings)
    return np.sqrt(np.mean((inputs_for(*motion) - inputs) ** 2, axis=0)) / inputs.std(axis=0)


def each_joint_alone(recordings):
    """The peer: `inputs_for` by least squares on each joint's acceleration, speed, its sign, and position."""
    *motion, inputs = smoothed(recordings)
    slip = 0.02 * motion[1].std(axis=0)

    def terms(q, v, a):
        return np.stack([a, v, np.tanh(v / slip), q, np.ones_like(q)], axis=-1).swapaxes(0, 1)

    weights = np.linalg.pinv(terms(*motion)) @ inputs.T[..., None]
    return lambda *motion: (terms(*motion) @ weights)[..., 0].T


def whole_file(path, joints=6):
    """An arm's table as it stands, since cleaning would cut it up and so change what is scored."""
    table = np.loadtxt(path, delimiter=",", skiprows=1)
    segment = Segment(table[:, 0], table[:, 1 : 1 + joints], table[:, 0], table[:, 1 + joints :])
    return Recording(str(path), (), (), (segment,))


def with_the_urdf(recordings, urdf):
    """The peer: least squares on Pinocchio's regressor, with rotor inertia, friction and bias."""
    import pinocchio

    *motion, inputs = smoothed(recordings)
    robot, slip = pinocchio.buildModelFromXML(urdf), 0.02 * motion[1].std(axis=0)
    data, unit = robot.createData(), np.eye(robot.nv)

    def terms(q, v, a):
        own = np.stack([a, v, np.tanh(v / slip), np.ones_like(q)], -1)[:, :, None] * unit[:, :, None]
        rows = zip(q, v, a, strict=True)
        links = [pinocchio.computeJointTorqueRegressor(robot, data, *row).copy() for row in rows]
        return np.concatenate([own.reshape(*q.shape, -1), links], -1)

    design = (terms(*motion) / inputs.std(axis=0)[:, None]).reshape(inputs.size, -1)
    sizes = np.where((norms := np.linalg.norm(design, axis=0)) < 1e-8, np.inf, norms)
    design, target = design / sizes, (inputs / inputs.std(axis=0)).ravel()
    weights = np.linalg.solve(design.T @ design + 1e-4 * np.eye(len(sizes)), design.T @ target) / sizes
    return lambda *motion: terms(*motion) @ weights
