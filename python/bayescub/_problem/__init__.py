"""What is to be integrated, and how: measures, methods and options."""
