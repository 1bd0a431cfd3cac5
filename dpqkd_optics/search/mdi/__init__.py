"""The problems of the bound for MDI-QKD."""
