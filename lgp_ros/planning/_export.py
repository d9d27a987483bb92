"""Writing a sparse model's step for other programs. CasADi is loaded only when one of these is called."""

import os
import tempfile
from pathlib import Path

from lgp_ros._files import write_atomically
from lgp_ros.model import Model


def export_casadi(model: Model, path: str | os.PathLike[str]) -> None:
    """Write `x_next = step(x, u)`, the same function as `model.step`, for `casadi.Function.load`."""
    from lgp_ros.model.export import casadi_step

    with tempfile.TemporaryDirectory() as folder:
        draft = Path(folder) / "step.casadi"
        casadi_step(model).save(str(draft))
        write_atomically(path, draft.read_bytes())


def export_c(model: Model, folder: str | os.PathLike[str]) -> None:
    """Write `lgp_model.h` and `lgp_model.c`: `model.step` and `model.linearize` in C99."""
    from lgp_ros.model.export import c_files

    for name, text in c_files(model).items():
        write_atomically(Path(folder, name), text.encode("ascii"))
