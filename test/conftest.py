"""Fixtures for tests over real DDS. Each probe has a namespace of its own, on a private loopback domain."""

import os
import platform
import uuid

import pytest

from lgp_ros._ros import why_no_ros

# Only the tests in test/nodes import rclpy, and they cannot even be collected without it.
ROS_IS_REQUIRED = bool(os.environ.get("CI")) and platform.machine() == "x86_64"
collect_ignore = ["nodes"] if why_no_ros() and not ROS_IS_REQUIRED else []


def pytest_configure(config):
    # The tests compile many forms of model, which would crowd the user's own out of the cache.
    os.environ["XDG_CACHE_HOME"] = str(config.rootpath / ".pytest_cache" / "compiled")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    # The nodes run in real time and mostly wait, so they take turns, and the other files run beside them.
    for item in items:
        group = "nodes" if "nodes" in item.path.parent.parts[-2:] else item.path.stem
        item.add_marker(pytest.mark.xdist_group(group))


def pytest_terminal_summary(terminalreporter):
    if collect_ignore:
        terminalreporter.write_line(f"The tests in test/nodes did not run. {why_no_ros()}", yellow=True)


def _probe(tmp_path_factory):
    if reason := why_no_ros():
        (pytest.fail if ROS_IS_REQUIRED else pytest.skip)(reason)
    from lgp_ros.harness._probe import Probe

    logs = tmp_path_factory.mktemp("nodes")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("ROS_LOG_DIR", str(tmp_path_factory.getbasetemp() / "ros_log"))
        with Probe(logs, f"/test_{uuid.uuid4().hex[:8]}") as probe:
            yield probe
    for process in probe.processes:
        assert "Traceback" not in process.output(), process.output()


@pytest.fixture
def probe(tmp_path_factory):
    yield from _probe(tmp_path_factory)


@pytest.fixture(scope="module")
def shared_probe(tmp_path_factory):
    """For processes that all the tests of a file use."""
    yield from _probe(tmp_path_factory)


@pytest.fixture(scope="session")
def pendulum_recording():
    """What `lgp_simulator` with two links does under excitation."""
    from lgp_ros.simulation import Pendulum, record

    return record(Pendulum(links=2), 40, noise=1e-4, seed=5)


@pytest.fixture(scope="session")
def pendulum_model():
    from quick_model import quick_model

    return quick_model()
