"""The exciter on the servo arm in lock-step, behind the same limits on its set-points as in the node."""

from typing import NamedTuple

import numpy as np

from lgp_ros.planning.excitation import Exciter, ExciteSettings
from lgp_ros.planning.guards._limits import Limits
from lgp_ros.planning.guards._steady import Leash, Steadier
from lgp_ros.recordings import Recording, Segment
from testbed.servo_arm import INPUT_NAMES, POSITION_NAMES, TICK

_TICKS = 2  # of the arm in each cycle, for the default control_rate
_PAST = 50  # ticks


class Run(NamedTuple):
    recording: Recording
    saturated: np.ndarray  # the share of the time, for each motor
    stop: str  # why a guard ended it, if one did


def excite_servo_arm(arm, seed=0, room=1.0, speed=3.0, **settings):
    """A whole run, within `room` rad either way and `speed` rad/s."""
    low, high = arm.rest - room, arm.rest + room
    options = ExciteSettings(low, high, position_min=low, position_max=high, velocity_max=speed, **settings)
    limits, times = Limits.of(options, POSITION_NAMES), TICK * np.arange(100_000)
    positions, commands, saturated = np.zeros((3, len(times), 6))
    exciter, command, stop = None, arm.rest, ""
    for now in range(len(times)):
        positions[now] = arm.positions()
        if now >= _PAST and now % _TICKS == 0:
            past = slice(now - _PAST, now + 1)
            seen = Segment(times[past], positions[past], times[past], commands[past])
            if exciter is None:
                exciter = Exciter(options, (POSITION_NAMES, INPUT_NAMES), seen, positions[now], seed, True)
                leash = Leash(POSITION_NAMES, 0.05 * (high - low), positions[now])
                steadier = Steadier(low, high, limits.speed, positions[now], leash)
            leash.note(seen)
            wanted = exciter.command(times[now], seen)
            if (stop := limits.breach(seen) or leash.check(wanted, _TICKS * TICK)) or exciter.progress == 1:
                break
            exciter.note_sent(command := steadier.step(wanted, _TICKS * TICK))
        commands[now] = command
        arm.step(command)
        saturated[now] = arm.saturated
    segment = Segment(times[:now], positions[:now], times[:now], commands[:now])
    return Run(
        Recording("excited", POSITION_NAMES, INPUT_NAMES, (segment,)), saturated[:now].mean(axis=0), stop
    )
