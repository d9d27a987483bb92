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

from lgp_ros.model._sensitivity import respond
from lgp_ros.model.backends.native import NativeRollouts, NativeSlopes, _compiler, _kernels
from lgp_ros.model.backends.native._source import library_source, template
from lgp_ros.model.equations._fields import Sums, Terms
from lgp_ros.model.parts import PARTS

FORMS = {
    "unforced": {"n_q": 1, "n_u": 0},
    "memory": {"n_q": 2, "n_u": 3, "periodic": ("q1",), "linked": True, "parts": tuple(PARTS)},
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
    terms = Terms.of(dynamics.layout, dynamics.basis, start[:, 0], np.arange(dynamics.layout.size) % 5 > 0)
    seeds = np.random.default_rng(seed).normal(size=(len(points), 2, 3 * dynamics.layout.n_q + 1))
    targets, found = np.resize([-1, 0, 1, 2, 3], (len(points), 2)), []
    for backend in (NativeSlopes(equations), jax):
        sums = np.zeros((4, len(terms.places)))
        found.append([*backend.pull_back(points, seeds, Sums(terms, targets, sums)), sums])
    for ours, theirs in zip(*found, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-8, atol=1e-8)


@pytest.mark.parametrize("measured", [False, True])
def test_hidden_states_and_their_jacobians_are_those_of_numpy_and_jax(measured):
    dynamics, random = random_model(**FORMS["memory"]).dynamics, np.random.default_rng(0)
    memory, (q, u, force) = dynamics.memory, (random.normal(size=(600, size)) for size in (2, 3, 2))
    states, given = random.normal(size=(600, memory.size)), random.uniform(size=600) < 0.05
    signals, expected, given[0] = memory.signals(q, u, force if measured else None), states.copy(), True
    for step in np.flatnonzero(~given):
        expected[step] = memory.advance(np, expected[step - 1], q[step], u[step], 0.02, force[step], measured)
    jacobians = np.zeros((2, 600, memory.size, memory.size + 7 + dynamics.n_constants))
    native, jax = (
        (NativeRollouts(dynamics.equations), NativeSlopes(dynamics.equations)),
        [dynamics.traceable()] * 2,
    )
    for jacobian, (rollouts, slopes) in zip(jacobians, (native, jax), strict=True):
        np.testing.assert_allclose(rollouts.follow(states, given, signals, 0.02), expected, atol=1e-12)
        rows, columns, values = slopes.follow_slopes(states, signals, 0.02)
        jacobian[:, rows, columns] = values
    np.testing.assert_allclose(*jacobians, atol=1e-10)


def test_the_response_through_the_hidden_states_is_that_of_numpy():
    dynamics, random = random_model(**FORMS["memory"]).dynamics, np.random.default_rng(0)
    _, hidden, inputs, h = case = random_rollouts(dynamics, 0, batch=3)
    paths = dynamics.simulate(*case)
    acting = dynamics.memory.acting(np, dynamics.along(hidden, paths, inputs, h), inputs)
    tangent = dynamics.tangent(dynamics.linearize(paths, acting, h), paths, acting, h, inputs[:, 1:])
    given, start = (
        np.triu(random.normal(size=(dynamics.n_constants + 3, 9))),
        random.normal(size=(3, tangent.size, 4)),
    )
    arguments = (
        tangent,
        random.normal(size=(3, 25, 2, 9)),
        start,
        given,
        np.arange(25) % 3 == 0,
        slice(2, None),
    )
    np.testing.assert_allclose(dynamics.respond(*arguments), respond(*arguments), rtol=1e-8, atol=1e-10)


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
