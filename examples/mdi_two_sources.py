"""MDI-QKD between two different sources, with the relay nearer to Alice."""

from dpqkd_optics import Link, Source, mdi_key_rate, verify

alice, bob = Source(phases=12), Source(phases=8)
result = mdi_key_rate(alice, Link.preset("lo2012"), 100, source_b=bob, relay_position=0.3)
print(f"{result.key_rate:.3e} bits per pair, with mu = {result.mu:.2f} and {result.mu_b:.2f}")
print("Valid:", verify(result).valid)
