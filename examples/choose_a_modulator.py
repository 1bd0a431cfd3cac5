"""How many phases, and how accurate, to keep 90% of the continuous-phase rate at 50 km?"""

from dpqkd_optics import Link, Source, plot, tolerance

if __name__ == "__main__":  # worker processes import this file
    sources = [Source(phases=n, dac_bits=10) for n in (6, 8, 10)]
    study = tolerance(sources, Link(), 50, max_error=[0.01, 0.1], samples=4, mu=0.4, jobs=2)
    print(study)
    plot.tolerance(study).figure.savefig("tolerance.png")
