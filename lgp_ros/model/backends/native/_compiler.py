"""From C source to the bytes of a shared library for this processor."""

import functools
import os
import platform
import shlex
import shutil
import subprocess
import tempfile
from pathlib import Path

# Chosen one by one: -ffast-math would break the tests for NaN, and change how the process treats denormals.
# The second line is the part of -O2 that pays here: fused multiply-adds, and square roots as vectors.
FLAGS = (
    *("-ffp-contract=fast", "-fno-math-errno", "-fno-trapping-math", "-fPIC", "-shared", "-w"),
    *("-O1", "-fexpensive-optimizations", "-ftree-vectorize", "-ftree-slp-vectorize"),
)
_TUNING = {"x86_64": "-march=native", "aarch64": "-mcpu=native", "arm64": "-mcpu=native"}
_TRAITS = ("vendor_id", "model name", "flags", "Features", "CPU implementer", "CPU part", "isa")
_REMEDY = "Install gcc or clang, as with `sudo apt install gcc`, or name one in the variable CC."
_PATIENCE = 900  # seconds


class Unavailable(Exception):
    """There is no native code. The message is a clause that says why, and then the remedy."""


def find_compiler() -> list[str]:
    named = shlex.split(os.environ.get("CC", ""))
    for command in [named] if named else [["cc"], ["gcc"], ["clang"]]:
        if shutil.which(command[0]):
            return command
    missing = f"CC names {named[0]!r}, which was not found" if named else "no C compiler was found"
    raise Unavailable(f"{missing}. {_REMEDY}")


def compile_library(compiler: list[str], source: str) -> bytes:
    tuning = [_TUNING[platform.machine()]] if platform.machine() in _TUNING else []
    try:
        with tempfile.TemporaryDirectory(prefix="lgp_") as folder:
            Path(folder, "kernel.c").write_text(source)
            for extra in (tuning, []):  # an older compiler may not know this processor
                command = [*compiler, *FLAGS, *extra, "kernel.c", "-o", "kernel.so", "-lm"]
                done = subprocess.run(
                    command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, timeout=_PATIENCE
                )
                if not done.returncode:
                    return Path(folder, "kernel.so").read_bytes()
                if done.returncode < 0:  # a signal, such as Ctrl-C
                    break
    except (OSError, subprocess.TimeoutExpired) as error:
        raise Unavailable(f"compiling failed ({error}). Check CC, and the free space in TMPDIR.") from error
    said = done.stderr.decode(errors="replace").strip().partition("\n")[0][:200]
    raise Unavailable(f"the compiler {compiler[0]} failed ({said or done.returncode}). {_REMEDY}")


@functools.cache
def processor() -> str:
    """What tells this machine from others that may share a home folder."""
    try:
        lines = Path("/proc/cpuinfo").read_text().splitlines()
    except OSError:
        lines = []
    traits = sorted({line for line in lines if line.partition(":")[0].strip() in _TRAITS})
    return repr((platform.system(), platform.machine(), platform.libc_ver(), traits or platform.node()))
