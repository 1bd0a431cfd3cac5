"""What a caller asks of a study, whether from Python, from flags or from a set-up file."""
