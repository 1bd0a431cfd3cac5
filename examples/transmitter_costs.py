"""What each flaw of one transmitter costs a block: by itself, and on top of those before it."""

from dataclasses import replace
from pathlib import Path

from matplotlib import pyplot

from dpqkd_optics import Source, key_length, read_setup

real, _, link = read_setup(Path(__file__).parent / "data/setup_transmitter_made_up.toml")
block = {"loss_db": 16, "pulses": 1e9, "mu": 0.5, "decoys": [0.12, 0]}
block |= {"shares": [0.75, 0.2, 0.05], "key_basis_share": 0.85}
flaws = {
    "PM1's known errors": "phase_errors",
    "PM1 known to 0.3°": "phase_uncertainty",
    "Intensities known to 1%": "intensity_uncertainty",
    "PM2 known to 0.5°": "encoding_uncertainty",
    "Leakage of $10^{-9}$": "leakage",
    "Pattern error of $5 \\times 10^{-5}$": "pattern_error",
    "Settling of 0.1%": "settling",
}

ideal = so_far = Source(phases=8)
whole = key_length(ideal, link, **block).key_length
alone, together = [], []
for name in flaws.values():
    flaw = {name: getattr(real, name)}
    so_far = replace(so_far, **flaw)
    for shares, source in ((alone, replace(ideal, **flaw)), (together, so_far)):
        shares.append(100 * (1 - key_length(source, link, **block).key_length / whole))
    print(f"{name}: {alone[-1]:.1f}% alone, {together[-1]:.1f}% with those before it")

figure, ax = pyplot.subplots(figsize=(7, 3.8), layout="constrained")
bars = ax.barh(list(flaws), alone, height=0.55, color="#0072B2", label="This flaw alone")
ax.bar_label(bars, fmt="%.1f", padding=3, fontsize=9)
ax.plot(together[1:], list(flaws)[1:], "o:", color="#D55E00", label="With all those above it")
ax.set(xlabel=f"Key lost (% of {whole:,} bits, for eight perfect phases)", xlim=0)
ax.set_title("$10^9$ pulses at 16 dB", size=10)
ax.invert_yaxis()
ax.legend()
figure.savefig("transmitter.png", dpi=160)
