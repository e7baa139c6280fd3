"""The entry points for integrals and expectations."""
