"""Proposes multipliers, tags and intensities. A poor proposal loses key, never security."""
