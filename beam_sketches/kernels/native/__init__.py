"""The compiled kernels. Each part is the twin of the portable module of the same name."""
