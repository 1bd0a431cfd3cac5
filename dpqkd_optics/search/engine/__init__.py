"""The optimisers, which know nothing of any protocol."""
