"""Sensitivity indices, quantiles and failure probabilities: their arguments and their results."""
