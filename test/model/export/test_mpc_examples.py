import subprocess
import sys

import numpy as np
import pytest
from shared_data import ROOT


@pytest.mark.parametrize("example", ["casadi_mpc.py", "do_mpc_control.py"])
def test_ipopt_takes_the_true_pendulum_to_the_goal_within_the_limits(example, pendulum_model, tmp_path):
    model, step = tmp_path / "pendulum.lgp", tmp_path / "step.casadi"
    pendulum_model.save(model)
    subprocess.run([sys.executable, "-m", "lgp_ros.cli", "export", model, "--casadi", step], check=True)
    result = subprocess.run(
        [sys.executable, ROOT / "examples" / example, model, step], capture_output=True, text=True
    )
    assert result.returncode == 0, result.stderr
    table = np.loadtxt(result.stdout.splitlines(), skiprows=1)
    assert np.abs(table[table[:, 0] > 1.5, 1:3] - [0.25, -0.3]).max() < 0.02
    assert (np.abs(table[:, 3:]) <= [15.0, 3.5]).all()
