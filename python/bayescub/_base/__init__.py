"""Errors, types, and the checking of arguments."""
