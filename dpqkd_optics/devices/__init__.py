"""Frozen, validated descriptions of the hardware and of the protocol."""
