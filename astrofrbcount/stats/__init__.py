"""Statistical kernels, which take plain arrays and return numbers, using numpy and scipy."""
