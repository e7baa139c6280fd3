"""The stopping loop, and its progress bar."""
