"""Series and closed forms. Nothing here may import `optics`, which it is used to check."""
