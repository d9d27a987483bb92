"""Generated C against JAX, on seeded random models."""

import ctypes
import dataclasses
import os
import platform
import shutil
import subprocess

import numpy as np
import pytest
from random_sparse import random_model

from lgp_ros._parts import PARTS
from lgp_ros.model.backends.native import NativeRollouts, NativeSlopes, _compiler, _kernels
from lgp_ros.model.backends.native._source import library_source, template
from lgp_ros.model.equations import Memory
from lgp_ros.model.equations._fields import weight_features

FORMS = {
    "unforced": {"n_q": 1, "n_u": 0},
    "memory": {"n_q": 2, "n_u": 3, "periodic": ("q1",), "linked": True, "parts": PARTS},
    "chain": {"n_q": 3, "n_u": 2, "chain": True, "parts": ("lag", "sticking")},
}


def needs(program):
    if not shutil.which(program):
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{program} is not installed")
    return program


def random_rollouts(dynamics, seed, batch=37, steps=25):
    random, layout = np.random.default_rng(seed), dynamics.layout
    q, inputs = random.normal(size=(batch, layout.n_q)), random.normal(size=(batch, steps + 1, layout.n_u))
    start = np.stack([q, q + 0.02 * random.normal(size=q.shape)], axis=1)
    return start, 0.3 * random.normal(size=(batch, dynamics.memory.size)), inputs, 0.02


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("seed", range(4))
def test_positions_and_slopes_are_those_of_jax(form, seed):
    dynamics = random_model(**FORMS[form], seed=seed).dynamics
    equations, jax = dynamics.equations, dynamics.traceable()
    start, hidden, inputs, h = case = random_rollouts(dynamics, seed)
    paths = NativeRollouts(equations).simulate(*case)
    assert np.isfinite(paths).all(axis=(1, 2)).mean() > 0.9
    np.testing.assert_allclose(paths, jax.simulate(*case), atol=1e-6)

    points = np.hstack(
        [start[:, 0], (start[:, 1] - start[:, 0]) / h, dynamics.memory.acting(np, hidden, inputs[:, 0])]
    )
    features = weight_features(dynamics.layout, dynamics.basis, start[:, 0])
    seeds = np.random.default_rng(seed).normal(size=(len(points), 1, 3 * dynamics.layout.n_q + 1))
    for ours, theirs in zip(
        NativeSlopes(equations).pull_back(points, features, seeds, slice(1, None, 2)),
        jax.pull_back(points, features, seeds, slice(1, None, 2)),
        strict=True,
    ):
        np.testing.assert_allclose(ours, theirs, rtol=1e-8, atol=1e-8)


def test_copies_of_a_memory_each_follow_a_path_as_they_would_alone():
    dynamics, random = random_model(**FORMS["memory"]).dynamics, np.random.default_rng(0)
    alone = [Memory(*(part * factor for part in dynamics.memory)) for factor in np.linspace(0.5, 1, 9)]
    copies = Memory(*(np.stack(parts, axis=-2) for parts in zip(*alone, strict=True)))
    q, u, force = (random.normal(size=(600, *shape)) for shape in ((2,), (9, 3), (2,)))
    states, given = random.normal(size=(600, 9, copies.size)), np.arange(600) % 250 == 0
    expected = states.copy()
    for step in np.flatnonzero(~given):
        for copy, memory in enumerate(alone):
            before = expected[step - 1, copy]
            expected[step, copy] = memory.advance(np, before, q[step], u[step, copy], 0.02, force[step])
    for backend in (NativeRollouts(dynamics.equations), dynamics.traceable()):
        np.testing.assert_allclose(
            backend.follow(copies, states, given, (q, u, force), 0.02), expected, atol=1e-12
        )


@pytest.mark.parametrize("form", ["memory", "chain"])
@pytest.mark.parametrize("poison", [np.nan, np.inf, 1e200])
def test_the_same_rollouts_fail_at_the_same_step_and_spare_the_others(form, poison):
    dynamics = random_model(**FORMS[form]).dynamics
    start, hidden, inputs, _ = case = random_rollouts(dynamics, 0)
    native = NativeRollouts(dynamics.equations)
    sound = native.simulate(*case)
    start[1, 1, 0], inputs[6, 10, 1], hidden[11, 0] = poison, poison, poison
    paths, spared = native.simulate(*case), np.delete(np.arange(len(start)), [1, 6, 11])
    assert np.isnan(paths[[1, 6, 11], -1]).all() and np.isfinite(paths[6, :11]).all()
    np.testing.assert_array_equal(np.isnan(paths), np.isnan(dynamics.traceable().simulate(*case)))
    np.testing.assert_array_equal(paths[spared], sound[spared])


def test_a_rollout_does_not_depend_on_its_batch_or_thread():
    dynamics = random_model(**FORMS["memory"]).dynamics
    *arrays, h = random_rollouts(dynamics, 1, batch=203)
    alone = [dynamics.simulate(*(part[[row]] for part in arrays), h)[0] for row in range(203)]
    np.testing.assert_array_equal(dynamics.simulate(*arrays, h), alone)


def test_the_vector_functions_are_as_exact_as_libm(tmp_path):
    calls = "".join(
        f"void each_{name}(double *x, long n) {{ while (n--) x[n] = real_{name}(SPLAT(x[n]))[1]; }}"
        for name in ("exp", "sin", "cos", "sqrt")
    )
    (tmp_path / "f.so").write_bytes(
        _compiler.compile_library(_compiler.find_compiler(), template("vectors") + calls)
    )
    library, random = ctypes.CDLL(str(tmp_path / "f.so")), np.random.default_rng(0)
    x = random.normal(size=20_000) * 10 ** random.uniform(-8, 9, 20_000)
    x = np.append(x[np.abs(x - 709.5) > 0.5], [0, np.nan, np.inf, -np.inf, 1e300, -1e300])
    for name, floor in (("exp", 1e-307), ("sin", 1e-15), ("cos", 1e-15), ("sqrt", 0)):
        found = x.copy()
        getattr(library, f"each_{name}")(ctypes.c_void_p(found.ctypes.data), ctypes.c_long(len(x)))
        with np.errstate(all="ignore"):
            np.testing.assert_allclose(found, getattr(np, name)(x), rtol=1e-14, atol=10 * floor)


def test_clang_builds_the_same(tmp_path, monkeypatch):
    dynamics = random_model(**FORMS["memory"]).dynamics
    case = random_rollouts(dynamics, 0)
    paths = dynamics.simulate(*case)
    acting = dynamics.memory.at_rest(paths[:, 1:], case[2])
    slopes = dynamics.slopes(paths, acting, 0.02)[1]
    monkeypatch.setenv("CC", needs("clang"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setenv("LGP_BACKEND", "native")
    monkeypatch.setattr(_kernels, "_libraries", {})
    again = dataclasses.replace(dynamics)
    np.testing.assert_allclose(again.simulate(*case), paths, atol=1e-6)
    np.testing.assert_allclose(again.slopes(paths, acting, 0.02)[1], slopes, rtol=1e-7, atol=1e-9)
    assert [b"clang version" in entry.read_bytes() for entry in tmp_path.glob("*/*.so")] == [True, True]


@pytest.mark.parametrize("kind", ["rollouts", "slopes"])
def test_it_cross_compiles_for_arm_with_vector_instructions(kind):
    compiler = "gcc" if platform.machine() == "aarch64" else needs("aarch64-linux-gnu-gcc")
    source = library_source(random_model(**FORMS["chain"]).dynamics.equations, kind)
    command = [compiler, *_compiler.FLAGS, "-S", "-x", "c", "-", "-o", "-"]
    assembly = subprocess.run(command, input=source, capture_output=True, text=True, check=True).stdout
    assert sum("fmla" in line and ".2d" in line for line in assembly.splitlines()) > 100
