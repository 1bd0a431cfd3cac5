"""The key that published counts allow with ten phases. The data file holds their credit."""

from pathlib import Path

from dpqkd_optics import Source, analyze

counts = Path(__file__).parent / "data/lucamarini2013_50km.csv"
exact = analyze(Source(phases=10), counts)
noisy = analyze(Source(phases=10), counts, failure_probability=1e-10)

print(f"Y_1 >= {exact.y1_lower:.5f}, phase error <= {exact.phase_error_upper:.4f}")
print(f"{exact.key_rate:.3e} bits per pulse; {exact.key_rate_continuous:.3e} with continuous phase")
print(f"{noisy.key_rate:.3e} allowing for counting noise. {noisy.note}")
