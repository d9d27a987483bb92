"""Writing a sparse model for other programs. CasADi is loaded only when one of these is called."""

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


def export_c(model: Model, folder: str | os.PathLike[str], name: str = "lgp") -> None:
    """Write `lgp_model.h` and `lgp_model.c`: `model.step`, `linearize` and `inputs_for` in C99.

    `name` takes the place of `lgp` in files, symbols and macros, so that two models link into one program.
    """
    from lgp_ros.model.export import c_files

    for file, text in c_files(model, name).items():
        write_atomically(Path(folder, file), text.encode("ascii"))


def export_urdf(model: Model, path: str | os.PathLike[str]) -> str:
    """Write the identified robot as a URDF, and return a few lines on what that format cannot hold."""
    from lgp_ros.model.export import urdf_text

    text, report = urdf_text(model)
    write_atomically(path, text.encode())
    return report
