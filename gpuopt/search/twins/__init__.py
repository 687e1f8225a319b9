"""NumPy versions of kernels: what the numpy backend runs, and what tests compare the kernels with."""
