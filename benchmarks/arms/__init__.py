"""Arms that start from a URDF: see docs/arms.md."""
