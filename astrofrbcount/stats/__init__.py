"""Statistical kernels: plain arrays in, numbers out, on numpy and scipy alone."""
