"""What a run gave: its measurements, the full table, and the events into which both turn."""
