"""A fixed change of the two modes, such as to polarization, changes no fidelity."""

import math

import qutip

from dpqkd_optics import Interferometer, Source, infidelity_exact

source, mu = Source(phases=4), 0.1
optics = Interferometer(source, mu)
size = optics.cutoff
first = qutip.tensor(qutip.destroy(size), qutip.qeye(size))
second = qutip.tensor(qutip.qeye(size), qutip.destroy(size))

# Polarization: the modes are H and V. The x basis is diagonal, and the y basis circular.
coherence = first.dag() * second
for basis, bit, name in (("x", 0, "D"), ("x", 1, "A"), ("y", 0, "L"), ("y", 1, "R")):
    stokes = 2 * qutip.expect(coherence, optics.state(basis, bit)) / mu
    print(f"{name}: S2 = {round(stokes.real, 6) + 0:+.0f}, S3 = {round(stokes.imag, 6) + 0:+.0f}")

# A 50:50 coupler turns the x basis into the arrival time. A source that carves its time bins
# directly has other phases between the settings, and is Source(encoding="time-bin").
coupler = (math.pi / 4 * (coherence - coherence.dag())).expm()
for bit in (0, 1):
    late = qutip.expect(second.dag() * second, coupler * optics.state("x", bit) * coupler.dag())
    print(f"bit {bit}: {abs(late) / mu:.0%} of the light is late")

# The coupler is one unitary on both bases, so it leaves their fidelity as it was.
turned = [coupler * optics.density(basis, j=0) * coupler.dag() for basis in "xy"]
print("Same fidelity:", abs(1 - qutip.fidelity(*turned) - infidelity_exact(source, mu, 0)) < 1e-6)
