"""Sobol' indices: their inputs, the calls, and the result."""
