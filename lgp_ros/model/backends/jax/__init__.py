"""JAX, for users' own `jit` and `grad`, for the exact engine, and where there is no C compiler."""
