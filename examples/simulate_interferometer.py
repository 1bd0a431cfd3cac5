"""Look inside the transmitter: its states are ordinary qutip objects."""

import qutip
from matplotlib import pyplot

from dpqkd_optics import Interferometer, Source, plot

optics = Interferometer(Source(phases=4), mu=0.5)
rho_x, rho_y = optics.density("x", j=1), optics.density("y", j=1)
in_signal_arm = qutip.expect(qutip.num(optics.cutoff), rho_x.ptrace(1))

print(f"P_1 = {optics.probability(1):.6f}, with {in_signal_arm:.4f} photons in the signal arm")
print(f"1 - F_1 = {optics.infidelity(j=1):.6e} from the kets")
print(f"1 - F_1 = {1 - qutip.fidelity(rho_x, rho_y):.6e} from qutip.fidelity")

figure, (left, right) = pyplot.subplots(1, 2, figsize=(11, 4), layout="constrained")
plot.wigner(optics, j=1, ax=left)
plot.density_matrix(optics, j=1, ax=right, basis="x", photons=5)
figure.savefig("interferometer.png")
