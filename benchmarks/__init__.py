"""Timings beside other tools. Run them with `python -m benchmarks`."""
