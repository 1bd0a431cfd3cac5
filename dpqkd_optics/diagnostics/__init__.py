"""Why data were refused, or look wrong. No key rests on this folder."""
