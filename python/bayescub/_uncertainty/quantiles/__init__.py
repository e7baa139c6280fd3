"""Quantiles, by inverting the intervals of the chances of passing a level."""
