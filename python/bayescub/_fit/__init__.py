"""The parts of a fit that are Python's: two optimizers, and the user's priors and kernels."""
