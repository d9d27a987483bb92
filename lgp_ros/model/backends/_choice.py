"""Native code where it can be had, and else JAX. Neither is loaded before it is needed."""

import logging
import os
import threading
from typing import Any

from lgp_ros._errors import LgpError
from lgp_ros.model.backends._threads import share_out
from lgp_ros.model.backends.native import NativeInverse, NativeRollouts, NativeSlopes, Unavailable
from lgp_ros.model.equations import Equations

_CHOICES = ("auto", "native", "jax")
_warned = threading.Event()


class Backend:
    def __init__(self, equations: Equations) -> None:
        self._equations, self._choice = equations, os.environ.get("LGP_BACKEND") or "auto"
        self._made: dict[type | None, Any] = {}
        if self._choice not in _CHOICES:
            raise LgpError(f"LGP_BACKEND must be one of {', '.join(_CHOICES)}, not {self._choice!r}.")

    @property
    def rollouts(self) -> Any:
        """Has `simulate` and `follow`."""
        return self._made.get(NativeRollouts) or self._make(NativeRollouts)

    @property
    def slopes(self) -> Any:
        """Has `pull_back`, `follow_slopes` and `respond`."""
        return self._made.get(NativeSlopes) or self._make(NativeSlopes)

    @property
    def inverse(self) -> Any:
        """Has `inputs_for`."""
        return self._made.get(NativeInverse) or self._make(NativeInverse)

    @property
    def jax(self) -> Any:
        if None not in self._made:
            from lgp_ros.model.backends.jax._sparse import TracedEquations

            self._made[None] = TracedEquations.of(self._equations)
        return self._made[None]

    def prepare(self) -> None:
        """Have `rollouts` and `slopes` at hand. What must be compiled for them is compiled side by side."""
        share_out(lambda index: self.rollouts if index else self.slopes, range(2))

    def _make(self, native: type) -> Any:
        try:
            made = self.jax if self._choice == "jax" else native(self._equations)
        except Unavailable as reason:
            if self._choice == "native":
                raise LgpError(f"LGP_BACKEND is native, but {reason}") from None
            if not _warned.is_set():
                _warned.set()
                logging.getLogger("lgp_ros").warning(
                    "Rollouts run in JAX, several times more slowly, since %s "
                    "LGP_BACKEND=jax makes that the choice, without this warning.",
                    reason,
                )
            made = self.jax
        return self._made.setdefault(native, made)
