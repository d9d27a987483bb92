import io
import json
import os
import pickle
import zipfile

import numpy as np
import pytest
from quick_model import quick_model
from shared_data import ROOT

import lgp_ros
from lgp_ros import LgpError

SAMPLES = ROOT / "test" / "samples"


def rewritten(name, change):
    content = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(quick_model().to_bytes())) as old, zipfile.ZipFile(content, "w") as new:
        for member in old.namelist():
            new.writestr(member, change(old.read(member)) if member == name else old.read(member))
    return content.getvalue()


def with_header(**changes):
    return rewritten("model.json", lambda text: json.dumps({**json.loads(text), **changes}))


def with_weights(array):
    content = io.BytesIO()
    np.save(content, array)
    return rewritten("dynamics/weights.npy", lambda _: content.getvalue())


def flipped():
    content = bytearray(quick_model().to_bytes())
    content[len(content) // 2] ^= 1
    return content


def test_a_saved_model_comes_back_whole(tmp_path):
    model, path = quick_model(), tmp_path / "new folder" / "pendulum.lgp"
    model.save(path)
    loaded = lgp_ros.load(path)
    assert loaded.to_bytes() == model.to_bytes() == path.read_bytes()
    assert (loaded.position_names, loaded.energy_unit, loaded.info) == (["q1", "q2"], "J", model.info)
    before, after = (one.rollout([0.1, 0.2], [0.1, 0.2], np.ones((9, 2))) for one in (model, loaded))
    np.testing.assert_array_equal([before.positions, before.std], [after.positions, after.std])


@pytest.mark.parametrize("version", [2, 3, 4, 5])
def test_a_file_with_memory_predicts_as_it_did(version):
    model = lgp_ros.load(SAMPLES / f"model_v{version}_sparse.lgp")
    expected = json.loads((SAMPLES / f"model_v{version}_expected.json").read_text())
    assert model.state_names == expected.pop("state_names")
    out = model.rollout_from(expected.pop("x"), np.linspace(-2, 2, 10).reshape(5, 2))
    for quantity, values in expected.items():
        np.testing.assert_allclose(getattr(out, quantity), values, rtol=1e-5)


@pytest.mark.parametrize("name", ["sparse", "continuous", "discrete"])
def test_files_of_format_version_1_predict_as_they_did(name):
    model = lgp_ros.load(SAMPLES / f"model_v1_{name}.lgp")
    expected = json.loads((SAMPLES / "model_v1_expected.json").read_text())[name]
    out = model.rollout([0.3], [0.31], np.linspace(-2, 2, 5)[:, None])
    assert model.method == name
    for quantity, values in expected.items():
        np.testing.assert_allclose(np.ravel(getattr(out, quantity)), values, rtol=1e-3)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: b"", "not an lgp_ros model"),
        (lambda: pickle.dumps({"dt": 1}), "not an lgp_ros model"),
        (lambda: with_header(format="other"), "not an lgp_ros model"),
        (lambda: with_header(version=6), "version 6.*Upgrade"),
        (lambda: quick_model().to_bytes()[:-500], "damaged"),
        (flipped, "damaged"),
        (lambda: with_header(dt=-1), "damaged"),
        (lambda: with_header(position_names=["a"]), "damaged"),
        (lambda: with_header(position_names=list("abcdefghijklmnopq")), "limits are 16"),
        (lambda: with_weights(np.zeros(3)), "damaged"),
        (lambda: with_weights(np.nan * quick_model().dynamics.weights), "not finite"),
        (lambda: with_weights(np.array([print], dtype=object)), "damaged"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(make, message):
    with pytest.raises(LgpError, match=message):
        lgp_ros.loads(make())


def test_an_oversized_file_is_refused_unread(tmp_path):
    with (tmp_path / "huge").open("wb") as file:
        file.truncate(2**32)
    with pytest.raises(LgpError, match="256 MiB"):
        lgp_ros.load(tmp_path / "huge")


def test_a_full_disk_leaves_the_old_file(tmp_path, monkeypatch):
    def fail(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "m.lgp").write_bytes(b"old")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(LgpError, match="No space"):
        quick_model().save(tmp_path / "m.lgp")
    assert [(path.name, path.read_bytes()) for path in tmp_path.iterdir()] == [("m.lgp", b"old")]
