"""Tables as people save them, and queries."""

import gzip
from datetime import datetime, timezone

import numpy as np
import pytest
from stream_cases import NAMES, SOURCE, assert_same_triplets, motion, torque

from lgp_ros import LgpError
from lgp_ros.recordings import Source, read_query, read_recording

TIMES = np.arange(200) / 100
VALUES = np.hstack([motion(TIMES), 2000 * torque(TIMES)]).round(6)


def table(header="time,a,b,u", time="{:.2f}".format, separator=",", number="{:.6f}".format):
    rows = [separator.join([time(t), *map(number, row)]) for t, row in zip(TIMES, VALUES, strict=True)]
    return "\n".join([header, *rows, ""])


def iso(time):
    return datetime.fromtimestamp(1_700_006_399 + time, timezone.utc).isoformat()


CLEAN = table()
LINES = CLEAN.splitlines()
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
SPELLINGS = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "code page": ("Pr\xfcfstand 3\n" + CLEAN).encode("cp1252"),
    "decimal commas": GERMAN,
    "quoted decimal commas": table(time='"{:.2f}"'.format, number='"{:.6f}"'.format)
    .replace(".", "|")
    .replace("|", ","),
    "grouped thousands": table(number='"{:,.6f}"'.format),
    "spaces": CLEAN.replace(",", "   "),
    "numpy savetxt": "# " + CLEAN.replace(",", " "),
    "header spaces and case": table(" Time , A,  B ,U "),
    "header units": table("Time [s],a (rad),b (rad),u [N m]"),
    "row of units": table("time,a,b,u\nms,rad,rad,Nm", lambda t: f"{t * 1000:.0f}"),
    "title": "Pendulum, run 3\nStart time,12:00\ntime,2 s\n\n" + CLEAN,
    "excel hint": "sep=;\n" + GERMAN,
    "empty rows": "\n\n".join(LINES) + "\n,,,\n",
    "crlf": CLEAN.replace("\n", "\r\n"),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "other columns": "\n".join(f"{k if k else ''},{line},note" for k, line in enumerate(LINES)),
    "repeated header and total": "\n".join([*LINES[:50], LINES[0], *LINES[50:], "Total,1,2,3"]),
    "newest first": "\n".join([LINES[0], *LINES[:0:-1]]),
    "epoch seconds": table(time=lambda t: f"{1.7e9 + t:.3f}"),
    "epoch milliseconds": table(time=lambda t: f"{1.7e12 + t * 1e3:.0f}"),
    "epoch nanoseconds": table(time=lambda t: str(17 * 10**17 + round(t * 1e9))),
    "unit in the name": table("time_us,a,b,u", lambda t: f"{t * 1e6:.0f}"),
    "iso dates over midnight": table(time=iso),
    "cut in a row": CLEAN + "2.00,0.1",
}


@pytest.fixture
def read(tmp_path):
    def read(content, source=SOURCE, name="run.csv"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_recording(tmp_path / name, source)

    return read


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_gives_the_same_numbers(read, spelling):
    (segment,) = read(SPELLINGS[spelling]).segments
    np.testing.assert_allclose(segment.time - segment.time[0], TIMES, atol=1e-6)
    np.testing.assert_array_equal(np.hstack([segment.positions, segment.inputs]), VALUES)


def test_gzip(read):
    assert_same_triplets(read(gzip.compress(CLEAN.encode()), name="run.csv.gz"), read(CLEAN))


@pytest.mark.parametrize("element", ["data[0]", "data.0"])
def test_plotjuggler_export(read, element):
    joints = [f"/joint_states/{name}/{field}" for name in NAMES for field in ("position", "velocity")]
    rows = [",".join(["__time", f"/commands/{element}", "/joint_states/header/stamp", *joints])]
    for t, (a, b, u) in zip(TIMES + 1.7e9, VALUES, strict=True):
        rows += [f"{t - 1e-6:.6f},{u},,,,,", f"{t:.6f},,{t},{a},0,{b},0"]
    recording = read("\n".join(rows), Source(inputs=("u",)))
    assert recording.position_names == NAMES and not recording.faults
    assert_same_triplets(recording, read(CLEAN), 0.01)


def test_rows_without_a_time_are_counted(read):
    recording = read(CLEAN.replace("\n0.50,", "\n#REF!,").replace("\n0.70,", "\n,"))
    assert recording.faults == {"rows without a time dropped": 2}


def test_runs_pasted_below_each_other_stay_apart(read):
    assert [segment.duration for segment in read(CLEAN + CLEAN).segments] == [1.99, 1.99]


def test_empty_cells_are_a_gap_in_positions_and_a_hold_in_inputs(read):
    lines = LINES.copy()
    lines[51:61] = [f"{t:.2f},,NA,1" for t in TIMES[50:60]]
    lines[101:] = [line.rpartition(",")[0] + "," for line in lines[101:]]
    first, second = read("\n".join(lines) + "\n").segments
    assert (first.time[-1], second.time[0], second.time[-1]) == (0.49, 0.6, 1.99)
    assert second.inputs[-1] == VALUES[99, 2]


def test_without_names_every_other_column_is_a_position(read):
    assert read(CLEAN, Source(inputs=("u",))).position_names == NAMES
    with pytest.raises(LgpError, match=r"--positions.*--inputs.*time, a, b, u"):
        read(CLEAN, Source())


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("time,a,b,u\n", "no rows"),
        (table("step,a,b,u"), "no 'time' column.*step, a, b, u"),
        (table("time,a,elbow,u"), "no column 'b'.*time, a, elbow, u"),
        ("time,a,b,b,u\n0,1,2,3,4", "several columns that 'b' may mean"),
        (CLEAN.replace("0.05,", "0.05,x", 1), "'a' on line 7 is 'x0.5.*not a number"),
        (table(time=lambda t: f"{t * 1000:.0f}"), r"unit is unclear.*time \(ms\)"),
        (table(time=lambda t: f"01/02/2024 12:00:{t:05.2f}"), "line 2.*Write times as"),
        ("time;a;b;u\n1;1,234;2;3\n1,000;1,235;2;3", "decimals or thousands"),
        (GERMAN.replace(";", ","), "Line 2.*8 cells.*semicolons"),
        ("time,a,b,u\n0,1,2,3", "no usable data"),
        (b"PK\x03\x04\0\0\0\0" + bytes(range(256)), "Save it as CSV"),
    ],
    ids=lambda value: str(value)[:14],
)
def test_what_cannot_be_read_is_explained(read, content, message):
    with pytest.raises(LgpError, match=message):
        read(content)


def test_a_missing_file_names_its_neighbours(tmp_path):
    (tmp_path / "run_2.csv").touch()
    with pytest.raises(LgpError, match=r"does not exist.*run_2\.csv"):
        read_recording(tmp_path / "run2.csv", SOURCE)


def query(tmp_path, lines):
    (tmp_path / "query.csv").write_text("\n".join(lines))
    return read_query(tmp_path / "query.csv", NAMES, ("u",))


PLANNED = [f"{t:.2f},,,{u}" for t, u in zip(TIMES, VALUES[:, 2], strict=True)]


@pytest.mark.parametrize("measured", [2, 5, 150])
def test_a_query_is_a_measured_past_and_planned_inputs(tmp_path, measured):
    found = query(tmp_path, LINES[: measured + 1] + PLANNED[measured:])
    np.testing.assert_array_equal(found.past.positions, VALUES[:measured, :2])
    np.testing.assert_array_equal(found.past.inputs, VALUES[:, 2:])
    assert found.end == 1.99


def test_a_query_may_start_from_a_dead_stop(tmp_path):
    path = tmp_path / "stop.csv"
    path.write_text("time,q\n" + "".join(f"{k / 100},{min(k, 50) ** 2}\n" for k in range(100)) + "2,\n")
    assert read_query(path, ("q",), ()).past.time[-1] == 0.99


def test_a_query_starts_after_its_last_gap(tmp_path):
    found = query(tmp_path, LINES[:51] + PLANNED[50:80] + LINES[81:101] + PLANNED[100:])
    np.testing.assert_array_equal(found.past.time, TIMES[80:100])


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (LINES, "nothing to predict"),
        (LINES[:1] + PLANNED, "holds no numbers"),
        (LINES[:51] + PLANNED[50:99] + LINES[100:101] + PLANNED[100:], "no clean stretch.*0.99 s"),
    ],
    ids=["no plan", "no past", "one row after a gap"],
)
def test_queries_that_cannot_be_answered(tmp_path, lines, message):
    with pytest.raises(LgpError, match=message):
        query(tmp_path, lines)


@pytest.mark.parametrize("rate", [20, 500])
def test_nanoseconds_without_their_leading_zeros_are_named(tmp_path, rate):
    stamps = [
        divmod(1_700_000_000 * 10**9 + 123_456 + k * 10**9 // rate + 10**7, 10**9) for k in range(6 * rate)
    ]
    for form in ("{}.{}", "{}.{:09}"):
        rows = [f"{form.format(*stamp)},{np.sin(k / rate)}\n" for k, stamp in enumerate(stamps)]
        (tmp_path / form).write_text("time,a\n" + "".join(rows))
    assert len(read_recording(tmp_path / "{}.{:09}", Source()).segments[0].time) == 6 * rate
    with pytest.raises(LgpError, match="nanoseconds without their leading zeros"):
        read_recording(tmp_path / "{}.{}", Source())


def test_noise_in_the_first_samples_is_no_jump(tmp_path):
    for seed in range(60):
        noise = np.random.default_rng(seed).normal(0, 3e-4, (40, 6))
        np.savez(tmp_path / "rest.npz", time=np.arange(40) / 100, q=noise)
        assert not read_recording(tmp_path / "rest.npz", Source(["q"])).faults


def test_a_sign_bit_is_not_taken_for_an_encoder_that_wraps(tmp_path):
    time = np.arange(500) / 50
    ticks = np.round(200 + 400 * np.sin(3 * time))
    np.savez(tmp_path / "run.npz", time=time, sign=np.abs(ticks) + 32768 * (ticks < 0), wrap=ticks % 32768)
    assert not read_recording(tmp_path / "run.npz", Source(["sign"])).warnings
    assert "wraps at 32768" in read_recording(tmp_path / "run.npz", Source(["wrap"])).warnings[0]
