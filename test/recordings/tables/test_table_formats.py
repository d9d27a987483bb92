"""Tables as other programs export them: their formats, their clocks, their topics."""

import io
import json
import sys

import numpy as np
import pytest
from scipy.io import savemat
from stream_cases import NAMES, SOURCE, motion, torque

from lgp_ros import LgpError
from lgp_ros.cli import _terminal, main
from lgp_ros.recordings import Source, read_query, read_recording, survey_recording

T = np.arange(200) / 100
Q, U = motion(T).round(6), torque(T).round(6)
A, B = Q.T
JITTER = np.random.default_rng(0).uniform(0.001, 0.009, len(T))


def text(header, *columns):
    rows = zip(
        *(np.broadcast_to(np.array(column, dtype=object), len(columns[0])) for column in columns), strict=True
    )
    return "".join(
        [header, "\n" * bool(header), *(",".join(map(str, row)).replace("nan", "") + "\n" for row in rows)]
    )


def timed(header, *times):
    return text(f"{header},a,b,u", *times, A, B, U[:, 0])


@pytest.fixture
def write(tmp_path):
    def write(content):
        (tmp_path / "run.csv").write_text(content)
        return tmp_path / "run.csv"

    return write


def assert_true(recording):
    (segment,) = recording.segments
    np.testing.assert_allclose(segment.time - segment.time[0], T, atol=1e-6)
    np.testing.assert_array_equal(segment.positions, Q)
    if recording.input_names:
        np.testing.assert_allclose(
            segment.mean_inputs(segment.time[:, None] + [1e-4, 2e-4])[:, 0, :1], U, atol=1e-5
        )


CLOCKS = {
    "secs and nsecs": (
        timed("header.stamp.secs,header.stamp.nsecs", 17 * 10**8 + T // 1, np.rint(T % 1 * 1e9)),
        {},
    ),
    "seconds and microseconds": (timed("time_s,time_us", T // 1, np.rint(T % 1 * 1e6)), {}),
    "one time in two units": (timed("time_s,time_ms", T, np.rint(T * 1e3)), {}),
    "a stamp beside its receipt": (timed("time,stamp", 5 + T + JITTER, 5 + T), {}),
    "a stamp that is never set": (timed("time,stamp", T, 0), {}),
    "a stamp in a bare unit beside seconds": (timed("time,stamp", T, np.rint(1000 + T * 1e3)), {}),
    "simulated beside wall time": (timed("time,sim_time", 3 * T, T), {}),
    "wall time beside the plain one": (timed("wall_time,t", 1.7e9 + 3 * T, T), {}),
    "durations beside the time": (timed("solve_time,T,time", JITTER, 20 + JITTER, T), {}),
    "a microcontroller's millis": (timed("millis", np.rint(T * 1e3)), {}),
    "a stated unit": (timed("time", np.rint(T * 1e3)), {"time_unit": "ms"}),
    "microseconds since power-on": (timed("time", np.rint(4e8 + T * 1e6)), {"time_unit": "us"}),
    "a stated column": (timed("time,zeit", 2 * T, T), {"time_column": "zeit"}),
    "two stated columns": (timed("whole,part", T // 1, np.rint(T % 1 * 1e9)), {"time_column": "whole,part"}),
    "a stated rate": (text("a,b,u", A, B, U[:, 0]), {"sample_rate": 100}),
    "frames at a stated rate": (
        timed("frame", 3 * np.arange(200)),
        {"time_column": "frame", "sample_rate": 300},
    ),
    "rounded to tenths": (timed("time", T.round(1)), {}),
}


@pytest.mark.parametrize("clock", CLOCKS)
def test_every_clock_gives_the_true_times_and_is_named(write, clock):
    content, settings = CLOCKS[clock]
    recording = read_recording(write(content), Source(NAMES, ("u",), **settings))
    assert_true(recording)
    assert recording.origin[2].startswith("time from") and recording.origin[3] == "200 rows"


def test_a_stated_rate_that_the_tables_own_times_belie_is_pointed_out(write):
    recording = read_recording(write(timed("time (s)", T)), Source(NAMES, ("u",), sample_rate=250))
    assert "'time (s)' gives 100 Hz" in recording.warnings[0]


@pytest.mark.parametrize("header", ["time", "episode,time"])
def test_short_episodes_that_restart_at_zero_stay_apart(write, header):
    columns = [np.arange(200) // 20, np.tile(T[:20], 10)][-header.count(",") - 1 :]
    segments = read_recording(write(timed(header, *columns)), SOURCE).segments
    np.testing.assert_array_equal([segment.positions for segment in segments], Q.reshape(10, 20, 2))


def plotjuggler(command="/commands/data[0]", speed=1.0, filled=False):
    """Commands and states in rows of their own, each at the time of its receipt."""
    receipt = 1.7e9 + np.column_stack([T - 1e-5, T + (JITTER if speed == 1 else 0)]).ravel() / speed
    state = np.repeat(np.column_stack([1.7e9 + T, Q, 0 * A + 7]), 2, axis=0)
    inputs = np.repeat(U[:, 0], 2)
    state[::2] = np.vstack([np.full(4, np.nan), state[1:-1:2]]) if filled else np.nan
    inputs[1::2] = inputs[1::2] if filled else np.nan
    names = "header/stamp", "a/position", "b/position", "a/effort"
    return text(
        ",".join(["__time", *(f"/joint_states/{name}" for name in names), command]), receipt, *state.T, inputs
    )


def lists(form):
    return text(
        "time,name,position,effort",
        T,
        "\"['b', 'a']\"",
        [form.format(b, a) for a, b in Q],
        [form.format(0, *u) for u in U],
    )


def echo(rival=False):
    rows = text(
        "",
        17 * 10**8 + (T // 1).astype(int),
        np.rint(T % 1 * 1e9).astype(int),
        "",
        "b",
        "a",
        B,
        A,
        "",
        0,
        U[:, 0],
    )
    lines = rows.splitlines(keepends=True)
    return "".join(f"{','.join(line.split(',')[:2])},,finger,0.5,,\n" * rival + line for line in lines)


BY_NAME = Source(NAMES, ("a",))
EXPORTS = {
    "PlotJuggler, timed by its stamps": (plotjuggler(), SOURCE),
    "PlotJuggler, from a slow simulation": (plotjuggler(speed=0.5), SOURCE),
    "PlotJuggler, filled downwards": (plotjuggler(filled=True), SOURCE),
    "a named topic": (plotjuggler("/arm/volts/data"), Source(NAMES, ("a",), input_topic="volts")),
    "a named field": (
        plotjuggler("/cmd_vel/linear/x"),
        Source(NAMES, ("a",), input_topic="/cmd_vel", input_field="linear.x"),
    ),
    "set-points in a JointState": (
        plotjuggler("/goal/a/position"),
        Source(NAMES, ("a",), input_topic="/goal"),
    ),
    "Python's lists": (lists('"[{}, {}]"'), BY_NAME),
    "NumPy's arrays": (lists('"[ {}\n  {}]"'), BY_NAME),
    "rclpy's arrays": (lists("\"array('d', [{}, {}])\""), BY_NAME),
    "tuples of NumPy's scalars": (lists('"(np.float64({}), np.float64({}))"'), BY_NAME),
    "ros2 topic echo": (echo(), BY_NAME),
    "ros2 topic echo with a gripper": (echo(rival=True), BY_NAME),
    "one row for each joint": (
        text("time,joint,position,effort", T.repeat(2), list(NAMES) * 200, Q.ravel(), U.repeat(2)),
        BY_NAME,
    ),
    "joint after joint": (
        text("time,joint,position", np.tile(T, 2), np.repeat(NAMES, 200), Q.T.ravel()),
        Source(),
    ),
    "motors by number": (text("time,id,pos", T.repeat(2), [1, 2] * 200, Q.ravel()), Source(("1", "2"))),
    "one row for each signal": (
        text("time,signal,value", T.repeat(3), [*NAMES, "u"] * 200, np.hstack([Q, U]).ravel()),
        SOURCE,
    ),
    "a joint column that names phases": (
        text("time,joint,angle,b", T, [1] * 100 + [2] * 100, A, B),
        Source(("angle", "b")),
    ),
    "a trajectory that is no episode": (timed("time,traj", T, A), SOURCE),
    "servos' angles": (text("time,servo1_angle,servo2_angle", T, A, B), Source()),
    "a duplicate that is not used": (timed("time,x,x", T, 1, 2), SOURCE),
    "pandas' numbered columns": (text("time,0,1", T, A, B), Source()),
    "no header": (text("", T, A, B), Source(("column2", "column3"), time_column="column1")),
    "Motive with two bodies": (
        "Format Version,1.23,Take Name,one\n\n,Type"
        + ",Rigid Body" * 3
        + "\n,Name,base,tip,tip\n,ID,1,2,2\n,"
        + ",Position" * 3
        + "\n"
        + text("Frame,Time (Seconds),X,X,Y", range(200), T, 0.5, A, B),
        Source(("tip/Position/X", "tip/Position/Y")),
    ),
    "Vicon with two sections": (
        "Objects\n100\n,,Global Angle tip:tip,\nFrame,Sub Frame,TX,TY\n"
        + text(",,mm,mm", range(1, 201), 0, A, B)
        + "\nTrajectories\n100\n,,tip:one,\nFrame,Sub Frame,X,Y\n"
        + text(",,mm,mm", range(1, 201), 0, B, A),
        Source(("tip/TX", "tip/TY")),
    ),
}


@pytest.mark.parametrize("export", EXPORTS)
def test_every_export_gives_the_true_values(write, export):
    content, source = EXPORTS[export]
    assert_true(read_recording(write(content), source))


def _parquet(path):
    pa, pq = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
    time = np.datetime64("2025-01-31") + np.rint(T * 1e3).astype("timedelta64[ms]")
    pq.write_table(
        pa.table({"timestamp": time, "q": Q.tolist(), "u": U[:, 0], "task": ["swing"] * 200}), path
    )


ARRAYS = {
    "run.npz": lambda path: np.savez_compressed(path, t=T, q=Q, u=U, gains=np.ones(3), config={"mass": 1}),
    "wide.npz": lambda path: np.savez(path, time=T, q=Q.T, u=U.T),
    "run.mat": lambda path: savemat(path, {"t": T, "q": Q, "u": U, "note": "first run"}),
    "struct.mat": lambda path: savemat(path, {"log": {"time": T, "q": Q, "u": U}}),
    "run.parquet": _parquet,
}


@pytest.mark.parametrize("name", ARRAYS)
def test_files_of_arrays(tmp_path, name):
    ARRAYS[name](path := tmp_path / name)
    prefix = "log." * (name == "struct.mat")
    assert_true(read_recording(path, Source((prefix + "q",), (prefix + "u",))))
    assert_true(read_recording(path, Source(**survey_recording(path, Source())["settings"])))
    path.write_bytes(path.read_bytes()[:400])
    with pytest.raises(LgpError, match="damaged"):
        read_recording(path, SOURCE)


def test_an_array_of_another_length_is_explained(tmp_path):
    np.savez(tmp_path / "run.npz", t=T, q=Q, u=U[1:])
    with pytest.raises(LgpError, match=r"no column 'u'.*each of the 200 times: u \(199\)"):
        read_recording(tmp_path / "run.npz", Source(("q",), ("u",)))


def test_parquet_without_its_library_says_what_to_install(tmp_path, monkeypatch):
    (tmp_path / "run.parquet").write_bytes(b"PAR1")
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(LgpError, match="pip install 'pyarrow"):
        read_recording(tmp_path / "run.parquet", SOURCE)


REFUSED = {
    "run at different rates.*--time-column": (timed("time,timestamp", T, 2.5 * T), SOURCE),
    "unit is unclear": (timed("time", 4e8 + T * 1e6), SOURCE),
    "is in milliseconds": (timed("time_ms", T * 1e3), Source(NAMES, ("u",), time_unit="s")),
    "must name one column": (timed("time", T), Source(NAMES, ("u",), time_column="zeit")),
    "too coarse": (timed("time", (T**2 * 3).round(0) / 10), SOURCE),
    "no header row": (text("", T, A, B), Source()),
    "second header": (timed("time", T) + text("time,b,a,u", T, B, A, 0), SOURCE),
    "no column 'u'": (plotjuggler("/temperatures/data[0]"), SOURCE),
    "no topic '/torques'": (plotjuggler(), Source(NAMES, ("a",), input_topic="/torques")),
    "no topic '/arm/state'": (plotjuggler(), Source(NAMES, ("u",), position_topic="/arm/state")),
    "in the field 'velocity'": (
        plotjuggler(),
        Source(NAMES, ("a",), input_topic="joint_states", input_field="velocity"),
    ),
    "only on topics and in bags": (
        text("time,/tip/position/x", T, A),
        Source(("x",), axes=("x",), base="/base"),
    ),
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_reads_two_ways_or_is_not_there_is_refused(write, message):
    content, source = REFUSED[message]
    with pytest.raises(LgpError, match=message):
        read_recording(write(content), source)


def test_a_table_past_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "run.csv").open("wb") as file:
        file.truncate(2**30 + 1)
    with pytest.raises(LgpError, match="limit of 1024 MB"):
        read_recording(tmp_path / "run.csv", SOURCE)


def test_blocks_that_need_care_join_up_with_plain_ones(write, monkeypatch):
    monkeypatch.setattr("lgp_ros.recordings._text.BLOCK", 300)
    lines = timed("time", T).splitlines()
    lines[150] = '"' + lines[150].replace(",", '","') + '"'
    lines[70:70] = ["# a remark", "", lines[0]]
    assert_true(read_recording(write("\n".join(lines)), SOURCE))
    lines[180] = lines[180].replace(",", ",?", 1)
    with pytest.raises(LgpError, match="'a' on line 181"):
        read_recording(write("\n".join(lines)), SOURCE)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("cell", ["1e999", "Total"])
def test_a_time_that_is_none_loses_only_its_row(write, cell):
    content = CLOCKS["secs and nsecs"][0] + f"{cell},0,1,1,1\n"
    assert_true(recording := read_recording(write(content), SOURCE))
    assert recording.faults == {"rows without a time dropped": 1}


def test_a_query_is_decoded_as_the_training_data_was(write):
    path = write(text("time,a,u", T, np.where(T < 1, A, np.nan), 65534))
    assert (read_query(path, ("a",), ("u",), Source(signed_bits=16)).past.inputs == -2).all()


@pytest.mark.parametrize(
    ("header", "positions", "inputs"),
    [
        ("seq,motor_temp,shoulder,elbow,pwm", ["shoulder", "elbow"], ["pwm"]),
        ("n,level,theta1,theta2,valve", ["theta1", "theta2"], []),
        ("mode,x_ref,x,y,battery", ["x", "y"], ["x_ref"]),
    ],
)
def test_inspect_goes_by_what_the_names_say(write, capsys, header, positions, inputs):
    assert (
        main(["inspect", str(write(text("time," + header, T, range(200), 30 + T, A, B, U[:, 0]))), "--json"])
        == 0
    )
    about = json.loads(capsys.readouterr().out)
    assert (about["positions"], about["inputs"]) == (positions, inputs)
    assert ({"inputs": ["valve"]} in about["alternatives"]) == ("valve" in header)


def test_inspect_joins_the_command_topics_of_single_joints(write):
    header = "__time,/s/b/position,/s/a/position,/a_controller/command/data,/b_controller/command/data"
    about = survey_recording(write(text(header, T, B, A, A, B)), Source())
    assert about["settings"]["input_topic"] == "/b_controller/command,/a_controller/command"


def test_inspect_does_not_choose_between_two_sets_of_positions(write):
    about = survey_recording(
        write(text("time,motor_pos1,motor_pos2,link_pos1,link_pos2", T, A, B, A, B)), Source()
    )
    assert "--positions" in about["problem"] and len(about["alternatives"]) == 2


@pytest.mark.parametrize("is_terminal", [True, False])
def test_progress_shows_only_on_a_terminal(write, monkeypatch, is_terminal):
    errors = io.StringIO()
    errors.isatty = lambda: is_terminal
    monkeypatch.setattr(sys, "stderr", errors)
    monkeypatch.setattr(_terminal, "QUIET", 0.0)
    assert main(["inspect", str(write(timed("time", T)))]) == 0
    assert ("% reading" in errors.getvalue()) == errors.getvalue().endswith("\r\x1b[K") == is_terminal
