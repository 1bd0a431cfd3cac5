"""The search for the joint bound's multipliers and weights, for one sender or for two."""
