"""The one path from devices and events to a proof. Start at `path.py`."""
