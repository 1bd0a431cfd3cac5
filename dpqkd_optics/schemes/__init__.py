"""A folder for each QKD scheme: its operators, its forecast, its first guesses and its gate."""
