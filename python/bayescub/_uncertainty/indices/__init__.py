"""Sobol' indices: streams of points, their errors, the run, and its result."""
