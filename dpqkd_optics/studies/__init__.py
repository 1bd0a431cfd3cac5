"""Key rate, reach, tolerance, measured data and the paper, built from the layers below."""
