"""Calling the integrand: in batches, here or on workers."""
