"""What makes kernels quick to compile, load and run, and the plain numba that stands in for it."""
