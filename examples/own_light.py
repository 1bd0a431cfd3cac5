"""Keys for light that is built in qutip: a laser's master equation, and thermal light."""

import math

import numpy as np
import qutip

from dpqkd_optics import Interferometer, Link, Source, cross_check, key_length, verify

# A laser with saturable gain, at three times its threshold. A faint reflection seeds its phase.
levels = 70
a, number = qutip.destroy(levels), np.arange(levels)
gain = math.sqrt(3) * a.dag() * qutip.qdiags([(1 + (number + 1) / 8) ** -0.5], [0])
cavity = qutip.steadystate(0.001j * (a.dag() - a), [gain, a])
photons = qutip.expect(a.dag() * a, cavity)
print(
    f"In the cavity: {photons:.1f} photons, and a mean field of {qutip.expect(a, cavity).real:.2f}"
)

# An attenuator makes each intensity: the loss of the same master equation, for the right time.
mus = [0.5, 0.1]
times = [0, *(math.log(photons / mu) for mu in mus)]
exact = {"atol": 1e-17, "rtol": 1e-10}  # a solver's noise would count as light of many photons
dimmed = qutip.mesolve(0 * a, cavity, times, [a], options=exact).states[1:]
laser = Source(light={0: qutip.fock_dm(levels, 0), **dict(zip(mus, dimmed, strict=True))})
thermal = Source(light=[qutip.thermal_dm(26, mu) for mu in (*mus, 0)])

print(f"1 - F of the whole signal: {Interferometer(thermal, mu=0.5).infidelity():.4f}")
link = Link(detector_efficiency=0.5, background_yield=2e-7, misalignment=0.01)
chances = {"shares": [0.75, 0.2, 0.05], "key_basis_share": 0.9}
for name, source in {"Perfect": Source(math.inf), "Laser": laser, "Thermal": thermal}.items():
    agrees = all(row.agrees for row in cross_check(source, mu=0.5))
    key = key_length(source, link, loss_db=16, pulses=1e10, mu=0.5, decoys=[0.1, 0], **chances)
    print(f"{name}: {key.key_length / 1e6:.1f} Mbit. Agrees: {agrees}. Valid: {verify(key).valid}")
