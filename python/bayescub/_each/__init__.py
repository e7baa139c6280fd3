"""Many small integrals at once."""
