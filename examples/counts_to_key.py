"""From a run's counts to a finite key that anyone can verify, without a plan and with one."""

from pathlib import Path

from dpqkd_optics import Link, Source, key_length, verify, write_certificate

source, counts = Source(phases=8), Path(__file__).parent / "data/counts_made_up.csv"

# Before the run: fix the weights from a model of the link, for the protocol that will be used.
link = Link(detector_efficiency=0.5, background_yield=2e-8, misalignment=0.01)
protocol = {"mu": 0.5, "decoys": [0.12, 0], "shares": [0.75, 0.2, 0.05], "key_basis_share": 0.85}
write_certificate(key_length(source, link, distance_km=80, pulses=1e9, **protocol), "plan.json")

# After it: count what error correction disclosed, and take the length.
for name, plan in (("No plan", None), ("With the plan", "plan.json")):
    key = key_length(source, counts=counts, plan=plan, leaked_bits=340_000)
    write_certificate(key, "key.json")
    print(
        f"{name}: {key.key_length:,} of {key.sifted_bits:,.0f} bits. Valid: "
        f"{verify('key.json').valid}"
    )
