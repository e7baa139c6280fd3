"""Sensitivity indices and quantiles. Each is a run of its own kind, which the one loop drives."""
