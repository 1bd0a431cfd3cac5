"""The keys of MDI-QKD."""
