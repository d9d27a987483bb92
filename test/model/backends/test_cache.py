"""Compiling once, as new processes see it."""

import errno
import os
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from random_sparse import random_model

import lgp_ros
from lgp_ros.model.backends.native import _cache, _compiler, _kernels

SCRIPT = """
import sys, lgp_ros
for _ in range(2):
    out = lgp_ros.load(sys.argv[1]).rollout([0.3], [0.31], [[1.0]] * 5)
assert sys.float_info.min / 4 > 0, "denormals are flushed to zero"
print(out.positions[-1, 0], out.std[-1, 0], *(name for name in ("casadi", "jax") if name in sys.modules))
"""


@pytest.fixture
def user(tmp_path):
    """Starts a user's program on a model, and gives the process."""

    def start(seed=0, **variables):
        path = tmp_path / f"model{seed}.lgp"
        random_model(1, 1, seed=seed).save(path)
        environment = os.environ | {"XDG_CACHE_HOME": str(tmp_path), "LGP_BACKEND": ""} | variables
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        return subprocess.Popen(
            [sys.executable, "-c", SCRIPT, path], env=environment, start_new_session=True, **pipes
        )

    return start


def outcome(process, seed=0):
    """The heavy libraries that it loaded and what it said, once its numbers have been checked."""
    printed, said = process.communicate()
    assert process.returncode == 0, said
    out = random_model(1, 1, seed=seed).rollout([0.3], [0.31], [[1.0]] * 5)
    np.testing.assert_allclose(
        np.array(printed.split()[:2], float), [out.positions[-1, 0], out.std[-1, 0]], 1e-6
    )
    return printed.split()[2:], said


def test_another_model_of_that_form_needs_no_compiler_casadi_or_jax(user, tmp_path):
    both = [user(), user()]
    assert [outcome(process)[1] for process in both] == ["", ""]
    assert outcome(user(seed=1, PATH="", CC=""), seed=1) == ([], "")
    assert (tmp_path / "lgp_ros").stat().st_mode & 0o777 == 0o700


def test_without_a_compiler_jax_takes_over_and_says_so_once(user):
    loaded, said = outcome(user(PATH="", CC=""))
    assert loaded == ["jax"] and said.count("no C compiler") == 1 and "apt install gcc" in said


def test_the_setting_picks_the_path(user):
    assert outcome(user(LGP_BACKEND="jax")) == (["jax"], "")
    assert (
        "LGP_BACKEND is native, but the compiler false failed"
        in user(LGP_BACKEND="native", CC="false").communicate()[1]
    )
    assert "must be one of auto, native, jax" in user(LGP_BACKEND="c").communicate()[1]


def test_damaged_entries_are_built_again(user, tmp_path):
    outcome(user())
    cut, flipped = tmp_path.glob("lgp_ros/*.so")
    cut.write_bytes(cut.read_bytes()[:5000])
    flipped.write_bytes(flipped.read_bytes().replace(b"lgp_", b"LGP_"))
    assert outcome(user()) == (["casadi"], "")
    assert outcome(user()) == ([], "")


def test_a_kill_while_compiling_leaves_nothing_in_the_way(user, tmp_path):
    (stalled := tmp_path / "cc").write_text(
        f"#!/bin/sh\necho half > kernel.so; touch {tmp_path}/busy; sleep 60\n"
    )
    stalled.chmod(0o700)
    process = user(CC=str(stalled), TMPDIR=str(tmp_path))
    while not (tmp_path / "busy").exists():
        assert process.poll() is None
        time.sleep(0.05)
    os.killpg(process.pid, signal.SIGKILL)
    process.communicate()
    assert outcome(user()) == (["casadi"], "")


def test_a_home_that_cannot_be_written_or_a_folder_open_to_others_is_done_without(user, tmp_path):
    (tmp_path / "file").touch()
    assert outcome(user(XDG_CACHE_HOME="", HOME=str(tmp_path / "file"))) == (["casadi"], "")
    (tmp_path / "lgp_ros").mkdir()
    (tmp_path / "lgp_ros").chmod(0o777)
    assert outcome(user()) == (["casadi"], "")
    assert not list(tmp_path.glob("lgp_ros/*"))


@pytest.fixture
def small_library(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    return _compiler.compile_library(_compiler.find_compiler(), "int answer(void) { return 7; }")


@pytest.mark.parametrize("cause", [errno.ENOSPC, errno.EROFS])
def test_a_full_or_read_only_disk_costs_only_the_entry(small_library, tmp_path, monkeypatch, cause):
    def fail(_):
        raise OSError(cause, os.strerror(cause))

    monkeypatch.setattr(os, "fsync", fail)
    assert _cache.cached_library("key", lambda: small_library).answer() == 7
    assert not list(tmp_path.glob("lgp_ros/*"))


def test_the_entries_that_were_used_last_stay_within_the_bound(small_library, tmp_path, monkeypatch):
    monkeypatch.setattr(_cache, "MOST_BYTES", 3.5 * len(small_library))
    for key in "abcadae":
        _cache.cached_library(key, lambda: small_library)
        time.sleep(0.02)
    assert sorted(entry.name[0] for entry in tmp_path.glob("lgp_ros/*")) == ["a", "d", "e"]


def test_other_flags_or_another_processor_get_other_entries(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    changes = {
        "_libraries": {},
        "FLAGS": ("-O1",),
        "processor": lambda: "other",
        "_generator": lambda: "newer",
    }
    for count, (name, value) in enumerate(changes.items(), 1):
        monkeypatch.setattr(_kernels, "_libraries", {})
        monkeypatch.setattr(_kernels, name, value)
        random_model(1, 0).rollout([0.0], [0.0], steps=1)
        assert len(list(tmp_path.glob("lgp_ros/*"))) == count


def test_no_text_of_a_model_file_reaches_the_compiler(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setattr(_kernels, "_libraries", {})
    seen, compile_library = [], _kernels.compile_library
    monkeypatch.setattr(
        _kernels, "compile_library", lambda *given: seen.append(given) or compile_library(*given)
    )
    model = random_model(1, 1, parts=("lag",))
    object.__setattr__(model.frame, "position_names", ("*/ MARKER $(x)",))
    object.__setattr__(model.frame, "input_names", ("-MARKER",))
    lgp_ros.loads(model.to_bytes()).compile()
    assert len(seen) == 2 and "MARKER" not in repr(seen)
