"""The problems of the paper's estimator."""
