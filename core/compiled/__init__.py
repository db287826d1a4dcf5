"""What every kernel needs: the JIT options and cache, intrinsics, rows and random streams."""
