"""Holds the simulation against the closed forms."""
