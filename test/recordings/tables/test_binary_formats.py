"""What robot-learning tools and MATLAB write, with whatever else they put beside the data."""

import json
import pickle
import struct

import numpy as np
import pytest
from scipy.io import savemat
from stream_cases import motion, torque

from lgp_ros import LgpError, Source, read_recording
from lgp_ros.recordings import survey_recording

h5py, pa, pq = map(pytest.importorskip, ("h5py", "pyarrow", "pyarrow.parquet"))
T = np.arange(300) / 50
Q, U = motion(T), torque(T)


def assert_true(recording, rows=(slice(None),)):
    assert len(recording.segments) == len(rows) and not recording.warnings
    for segment, own in zip(recording.segments, rows, strict=True):
        np.testing.assert_allclose(segment.time - segment.time[0], T[own] - T[own][0], atol=1e-6)
        np.testing.assert_allclose(segment.positions, Q[own], atol=1e-6)
        np.testing.assert_allclose(segment.inputs[-len(segment.time) :], U[own], atol=1e-6)


def as_suggested(path, **given):
    return read_recording(path, Source(**survey_recording(path, Source(**given))["settings"]))


def test_an_aloha_episode(tmp_path):
    with h5py.File(path := tmp_path / "episode_0.hdf5", "w") as file:
        file["observations/qpos"], file["observations/qvel"], file["action"] = Q, 2 * Q, U
        file.create_dataset("observations/images/top", (300, 4800, 6400, 3), "u1", chunks=True)
        file["elsewhere"], file["note"] = h5py.ExternalLink("missing.h5", "/"), np.bytes_(b"\xe4")
    assert_true(read_recording(path, Source(["observations/qpos"], ["action"], sample_rate=50)))
    assert_true(as_suggested(path, sample_rate=50))
    with pytest.raises(LgpError, match="--sample-rate"):
        read_recording(path, Source(["observations/qpos"], ["action"]))
    path.write_bytes(path.read_bytes()[:3000])
    with pytest.raises(LgpError, match="damaged"):
        read_recording(path, Source())


def test_robomimic_demonstrations_are_episodes_at_the_rate_of_their_environment(tmp_path):
    rows = slice(100), slice(100, 180), slice(180, 300)
    with h5py.File(path := tmp_path / "low_dim.hdf5", "w") as file:
        for number, own in zip((0, 2, 10), rows, strict=True):
            demo = file.create_group(f"data/demo_{number}")
            demo["obs/robot0_joint_pos"], demo["actions"], demo["dones"] = Q[own], U[own], 0 * T[own]
        file["data"].attrs["env_args"] = json.dumps({"env_kwargs": {"control_freq": 50}})
        file["mask/train"] = np.array([b"demo_0", b"demo_2"])
    assert_true(read_recording(path, Source(["obs/robot0_joint_pos"], ["actions"])), rows)
    assert_true(as_suggested(path), rows)


def test_matlab_7_3(tmp_path):
    def text(name, letters):
        file[name] = np.array([[ord(letter)] for letter in letters], "u2")
        file[name].attrs["MATLAB_class"] = np.bytes_("char")
        return file[name].ref

    with h5py.File(path := tmp_path / "run.mat", "w", userblock_size=512) as file:
        file["out/time"], file["q"], file["#refs#/a"], file["#refs#/b"] = T[None], Q.T, Q.T, U.T
        signals = file.create_group("out/signals")
        signals.attrs["MATLAB_class"] = np.bytes_("struct")
        references = (
            [file["#refs#/a"].ref, file["#refs#/b"].ref],
            [text("#refs#/c", "pos"), text("#refs#/d", "u")],
        )
        for key, own in zip(("values", "label"), references, strict=True):
            signals[key] = np.array(own, h5py.ref_dtype)[:, None]
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    for positions in ("q", "out.signals.pos"):
        assert_true(read_recording(path, Source([positions], ["out.signals.u"])))


@pytest.mark.parametrize("version", [2, 3])
def test_a_lerobot_folder_gives_episodes_and_motor_names(tmp_path, version):
    rows, names = (slice(120), slice(120, 300)), ["shoulder.pos", "elbow.pos"]
    tables = [
        pa.table(
            {
                "observation.state": Q[own].astype("f4").tolist(),
                "observation.effort": (2 * Q[own]).tolist(),
                "action": U[own, 0],
                "observation.images.top": [{"bytes": b"\xff\xd8", "path": f"{t}.png"} for t in T[own]],
                "timestamp": (T[own] - T[own][0]).astype("f4"),
                "frame_index": np.arange(len(T[own])),
                "episode_index": np.full(len(T[own]), number),
            }
        )
        for number, own in enumerate(rows)
    ]
    (chunk := tmp_path / "data" / "chunk-000").mkdir(parents=True)
    (tmp_path / "meta").mkdir()
    features = {
        "observation.state": {"shape": [2], "names": {"motors": names} if version == 2 else names},
        "observation.effort": {"shape": [2], "names": names},
        "action": {"shape": [1], "names": names[:1]},
    }
    (tmp_path / "meta" / "info.json").write_text(json.dumps({"fps": 50, "features": features}))
    with pytest.raises(LgpError, match="no Parquet file"):
        read_recording(tmp_path, Source())
    for number, table in enumerate(tables if version == 2 else [pa.concat_tables(tables)]):
        pq.write_table(table, chunk / f"{'episode_' if version == 2 else 'file-'}{number:03}.parquet")
    for recording in (
        read_recording(tmp_path, Source(["observation.state"], ["action"])),
        as_suggested(tmp_path),
    ):
        assert_true(recording, rows)
        assert recording.position_names == tuple(names)
    # Another feature keeps its own name, or a model's settings would read the action in its place.
    assert (
        read_recording(tmp_path, Source(names, ["observation.effort"])).input_names[0]
        == "observation.effort[0]"
    )


def test_unused_parquet_columns_do_no_harm(tmp_path):
    columns = {
        "uuid": pa.array([b"\xff" * 16] * 300, pa.binary(16)),
        "frames": [[b"\xff", b"\xfe"]] * 300,
        "depth": pa.FixedShapeTensorArray.from_numpy_ndarray(np.zeros((300, 2, 3))),
        "tags": pa.array([[("a", 1)]] * 300, pa.map_(pa.string(), pa.int8())),
        "contacts": [[{"force": 1.0}], []] * 150,
        "grid": [[[1, 2], [3]]] * 300,
        "nothing": pa.nulls(300),
        "price": pa.array([1] * 300, pa.decimal128(5)),
        "clock": pa.array([1] * 300, pa.time32("s")),
    }
    pq.write_table(
        pa.table({"time": T, "q": Q.tolist(), "u": U[:, 0], **columns}), path := tmp_path / "run.parquet"
    )
    assert_true(read_recording(path, Source(["q"], ["u"])))
    assert_true(as_suggested(path))


def structs(**fields):
    array = np.zeros(len(next(iter(fields.values()))), [(name, object) for name in fields])
    for name, values in fields.items():
        for index, value in enumerate(values):
            array[name][index] = value
    return array


def test_objects_and_ragged_structs_in_a_mat_file_do_no_harm(tmp_path):
    def element(kind, data):
        return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)

    def matrix(array_class, *parts):
        return element(14, element(6, struct.pack("<II", array_class, 0)) + b"".join(parts))

    cells = np.array([np.ones(k % 3 + 2) for k in range(300)], object)
    others = {"trials": structs(gains=[np.ones(2), np.ones(5)], name=["a", {"b": 1}]), "cells": cells}
    savemat(path := tmp_path / "run.mat", {"time": T, "q": Q, "u": U, **others}, do_compression=True)
    handle = matrix(13, element(5, struct.pack("<ii", 6, 1)), element(1, b""), element(6, bytes(24)))
    with path.open("ab") as file:
        file.write(matrix(17, *(element(1, text) for text in (b"fit", b"MCOS", b"idnlarx")), handle))
    assert_true(read_recording(path, Source(["q"], ["u"])))
    assert_true(as_suggested(path))


@pytest.mark.parametrize("labels", [("q", "u"), ("", "")])
def test_simulinks_structure_with_time(tmp_path, labels):
    signals = structs(values=[Q, U], dimensions=[2, 1], label=labels)
    savemat(
        path := tmp_path / "run.mat", {"out": {"time": T[:, None], "signals": signals, "blockName": "Scope"}}
    )
    names = [
        f"out.signals.{label}" if label else f"out.signals[{k}].values" for k, label in enumerate(labels)
    ]
    assert_true(read_recording(path, Source(names[:1], names[1:])))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"ULog\x01\x12\x35\x01" + bytes(40), "ULog.*ulog2csv"),
        (b"TDSm\x0e" + bytes(40), "TDMS.*npTDMS"),
        (pickle.dumps({"q": [1.0]}), "pickle.*savez"),
        (bytes(range(11, 256)) + b"\n" + bytes(range(256)) * 9, "not text"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_formats_are_refused_by_name(tmp_path, content, words):
    (tmp_path / "log").write_bytes(content)
    with pytest.raises(LgpError, match=words):
        read_recording(tmp_path / "log", Source())


def test_zero_bytes_matter_only_in_a_cell_that_is_used(tmp_path):
    rows = [f"{t},{a},{b},{u},ok{chr(0) * 30}\n" for t, (a, b), (u,) in zip(T, Q, U, strict=True)]
    (path := tmp_path / "run.csv").write_text("time,a,b,u,state\n" + "".join(rows))
    assert_true(read_recording(path, Source(["a", "b"], ["u"])))
    path.write_text(path.read_text().replace(",ok", "\0,ok", 1))
    with pytest.raises(LgpError, match="'u' on line 2"):
        read_recording(path, Source(["a", "b"], ["u"]))
