"""The estimators and their certificates: numbers in, proven bounds out."""
