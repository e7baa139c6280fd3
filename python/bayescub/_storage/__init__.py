"""Saved runs: the file, its schema and migrations, and checkpoints."""
