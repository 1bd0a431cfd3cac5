"""The bounds of earlier formats, kept so that stored certificates still verify."""
