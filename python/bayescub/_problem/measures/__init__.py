"""Measures: how points of the unit cube become points of the user's domain. Each has a file."""
