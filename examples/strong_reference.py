"""What does a brighter reference pulse do to the fidelity and to the key?"""

import numpy as np
from matplotlib import pyplot

from dpqkd_optics import Link, Receiver, Source, cross_check, key_rate

SIGNAL = 0.035  # photons in the signal pulse; about the best for a known phase on this link
LINK = Link(detector_efficiency=0.6, background_yield=2e-7, misalignment=0.01)
references = np.array([SIGNAL, 0.1, 0.2, 0.35, 0.6, 1, 1.5, 2.5, 4, 7, 12, 19, 1e3, 1e9])

figure, (left, right) = pyplot.subplots(1, 2, figsize=(9, 3.8), layout="constrained")
for phases, marker in ((2, "o"), (4, "s"), (10, "^")):
    infidelities, rates = [], []
    for mu in references + SIGNAL:
        source = Source(phases, split=SIGNAL / mu)
        infidelities.append(cross_check(source, mu, j=1)[0].infidelity_simulated)
        rates.append(key_rate(source, LINK, 10, mu=mu, receiver=Receiver(balanced=True)).key_rate)
    print(f"N = {phases}: {rates[0]:.2e} bits with equal pulses, {rates[-1]:.2e} at 1e9 photons")
    places = np.minimum(references, [*references[:-2], 100, 500])  # the last two are drawn nearer
    for ax, values in ((left, infidelities), (right, rates)):
        ax.semilogx(places, values, marker=marker, fillstyle="none", label=f"$N$ = {phases}")

for ax, values in ((left, infidelities), (right, rates)):
    ax.axhline(values[-1], color="0.4", linestyle=":", label="known phase")
    ax.set_xticks([0.1, 1, 10, 100, 500], ["0.1", "1", "10", "$10^3$", "$10^9$"])
    ax.minorticks_off()
    ax.axvline(45, color="0.8", linewidth=4)
    ax.set_xlabel("Photons in the reference pulse")
left.set(yscale="log", ylabel="Infidelity $1 - F_1$")
right.set(ylabel="Key rate (bits per signal pulse)", ylim=0)
right.legend(loc="upper right", framealpha=1)
figure.savefig("strong_reference.png", dpi=160)
