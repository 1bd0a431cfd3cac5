"""Frozen, validated descriptions of the hardware and of what it measured."""
