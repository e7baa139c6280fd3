"""Normal and Student box probabilities, as a layer over the loop."""
