"""The kernels in xxhash and NumPy, for machines with no compiler."""
