"""One set of costly runs, and the questions that it answers."""
