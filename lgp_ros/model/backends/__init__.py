"""What evaluates the equations: generated C, or JAX. All that only makes a compiler behave lives here."""

from lgp_ros.model.backends._choice import Backend

__all__ = ["Backend"]
