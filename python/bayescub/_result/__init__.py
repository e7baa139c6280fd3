"""The result, its text and its pictures."""
