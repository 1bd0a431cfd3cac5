"""Prints the table of docs/performance.md: `python -m benchmarks [case ...]`."""

import importlib.metadata
import os
import platform
import sys


def main() -> None:
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "RAYON_NUM_THREADS"):
        os.environ[name] = "1"  # before numpy loads
    try:
        from .cases import ALL
    except ImportError as error:
        sys.exit(f'{error}; run pip install ".[benchmark]"')
    chosen = sys.argv[1:] or list(ALL)
    if unknown := set(chosen) - set(ALL):
        sys.exit(f"unknown case {unknown.pop()}; choose from {', '.join(ALL)}")
    packages = ("numpy", "scipy", "qutip", "highspy", "python-flint")
    versions = ", ".join(f"{name} {importlib.metadata.version(name)}" for name in packages)
    print(f"Python {platform.python_version()} on {platform.machine()}, {versions}\n")
    print("| Work / beside | Ours | Beside | Result | Target | Met |\n|---|---|---|---|---|---|")
    for name in chosen:
        for row in ALL[name]():
            print("| " + " | ".join(row) + " |", flush=True)


if __name__ == "__main__":
    main()
