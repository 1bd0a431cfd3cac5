"""A passive protocol beside its published rates: `python -m benchmarks.passive`."""

import math

from dpqkd_optics import Link, Receiver, Source, key_length

# Kamin, Burniston and Tan, arXiv:2504.12248: (pulses, loss in dB, bits per pulse). These were read
# from the vector paths of a figure at commit 4a316a86 of their repository
# Renyi-security-framework, and the settings below from that commit's scripts.
PUBLISHED = [(1e8, 0, 0.2188), (1e8, 20, 0.001196), (1e10, 10, 0.01915), (1e10, 30, 0.0001319)]


def bits_per_pulse(pulses: float, loss_db: float) -> float:
    return key_length(
        Source(math.inf),
        Link(
            detector_efficiency=1, background_yield=0, misalignment=0.0008997, error_correction=1.1
        ),
        pulses=pulses,
        loss_db=loss_db,
        receiver=Receiver(passive=True, bob_key_share=0.8, dark_counts=0),
        mu=0.8,
        decoys=[0.2],
        shares=[1, 0],
        test_shares=[0.5, 0.5],
        key_basis_share=0.8,
        secrecy=5e-81,
        correctness=5e-81,
    ).bits_per_pulse


def main() -> None:
    print("| Pulses | Loss in dB | Bits per pulse | Published | Ratio |\n" + "|---" * 5 + "|")
    for pulses, loss_db, theirs in PUBLISHED:
        ours = bits_per_pulse(pulses, loss_db)
        print(f"| {pulses:.0e} | {loss_db} | {ours:.4g} | {theirs:.4g} | {ours / theirs:.2f} |")


if __name__ == "__main__":
    main()
