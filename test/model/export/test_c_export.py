import ctypes
import dataclasses
import subprocess

import numpy as np
import pytest
from random_sparse import random_model
from shared_data import ROOT

import lgp_ros
from lgp_ros.cli import main
from lgp_ros.model.parts import PARTS
from lgp_ros.planning import export_c

STRICT = ["cc", "-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror", "-O1"]
MODELS = {
    "unforced": lambda: random_model(1, 0),
    "memory": lambda: random_model(2, 3, ("q1",), linked=True, parts=tuple(PARTS), delay=0.03),
    "chain": lambda: random_model(3, 2, chain=True),
    "version 1": lambda: lgp_ros.load(ROOT / "test" / "samples" / "model_v1_sparse.lgp"),
}


def call(function, *arrays):
    return function(*(ctypes.c_void_p(array.ctypes.data) for array in arrays))


@pytest.mark.parametrize("name", MODELS)
def test_steps_and_jacobians_are_pythons_with_libm_alone(name, tmp_path):
    model, random = MODELS[name](), np.random.default_rng(0)
    export_c(model, tmp_path)
    subprocess.run([*STRICT, "-fPIC", "-c", "lgp_model.c"], cwd=tmp_path, check=True)
    needed = subprocess.check_output(["nm", "-u", "lgp_model.o"], cwd=tmp_path, text=True).split()[1::2]
    assert {name for name in needed if name[0] != "_"} <= {
        "exp",
        "sqrt",
        "sin",
        "cos",
        "sincos",
        "memset",
        "memcpy",
    }
    subprocess.run(["cc", "-shared", "lgp_model.o", "-lm", "-o", "model.so"], cwd=tmp_path, check=True)
    library, n_x, n_u = (
        ctypes.CDLL(str(tmp_path / "model.so")),
        len(model.state_names),
        len(model.input_names),
    )

    for x, u in zip(random.normal(size=(20, n_x)), random.normal(size=(20, n_u)), strict=True):
        found = np.zeros(n_x), np.zeros((n_x, n_x)), np.zeros((n_x, n_u))
        assert call(library.lgp_linearize, x, u, *found) == 0
        for ours, expected in zip(found, model.linearize(x, u), strict=True):
            np.testing.assert_allclose(ours, expected, rtol=1e-6, atol=1e-6)
        motion = 0.3 * random.normal(size=(3, len(model.position_names)))
        inputs = np.zeros(n_u)
        assert call(library.lgp_inputs_for, *motion, inputs) == 0
        if name != "memory":  # its random curves have many solutions
            np.testing.assert_allclose(inputs, model.inputs_for(*motion), rtol=1e-4, atol=1e-4)
        assert call(library.lgp_step, x, u, x) == 0
        np.testing.assert_array_equal(x, found[0])
    for place, value in ((-1, np.nan), (len(model.position_names), 1e200)):
        bad = np.where(np.arange(n_x) == place % n_x, value, x)
        assert call(library.lgp_step, bad, u, found[0]) == 1 and np.isnan(found[0][0])


def test_any_name_stays_text_in_the_header(tmp_path):
    model, names = random_model(1, 1), ('*/ "a\\', "??/ é%s\n#error $nx")
    frame = dataclasses.replace(model.frame, position_names=names[:1], input_names=names[1:])
    export_c(model := dataclasses.replace(model, frame=frame), tmp_path)
    (tmp_path / "main.c").write_text(
        '#include <stdio.h>\n#include "lgp_model.h"\n'
        "int main(void) { const char *x[] = LGP_STATE_NAMES;"
        ' for (int i = 0; x[i]; i++) printf("%s|", x[i]); }\n'
    )
    subprocess.run([*STRICT, "main.c", "-o", "main"], cwd=tmp_path, check=True)
    assert subprocess.check_output([tmp_path / "main"]).decode().split("|")[:-1] == model.state_names


def test_the_example_reaches_its_goal(pendulum_model, tmp_path):
    pendulum_model.save(tmp_path / "pendulum.lgp")
    assert main(["export", str(tmp_path / "pendulum.lgp"), "--c", str(tmp_path / "model")]) == 0
    sources = [ROOT / "examples" / "feedback.c", "model/lgp_model.c"]
    subprocess.run([*STRICT, "-Imodel", *sources, "-lm", "-o", "feedback"], cwd=tmp_path, check=True)
    head, *rows = subprocess.check_output([tmp_path / "feedback"], text=True).splitlines()
    table = np.loadtxt(rows)
    assert head == "time q1 q2 u1 u2" and np.abs(table[table[:, 0] > 3, 1:3] - [0.25, -0.3]).max() < 0.01


def test_an_exact_model_or_no_target_is_refused(tmp_path, capsys):
    exact = str(ROOT / "test" / "samples" / "model_v1_discrete.lgp")
    assert main(["export", exact, "--c", str(tmp_path / "out")]) == main(["export", exact]) == 2
    said = capsys.readouterr().err
    assert "Only a sparse model" in said and "--c DIR" in said and not (tmp_path / "out").exists()
