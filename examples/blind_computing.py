"""How many phases does blind quantum computing with weak pulses need?

Dunjko, Kashefi and Leverrier, Phys. Rev. Lett. 108, 200502 (2012), prepare each of S qubits from m
phase-randomized pulses of mu = T photons, where T is the channel's transmittance. The computation
is then epsilon-blind with epsilon <= S exp(-m T^4 / 18). With N phases, add the distance of all
S m pulses to continuous phase. S and the target are this example's own choices.
"""

import math

from scipy import stats

from dpqkd_optics import Source, randomization

QUBITS, TARGET = 1000, 1e-10

for transmittance in (0.5, 0.1, 0.01):
    # Half of the target goes to the protocol, and half to the phases.
    pulses = math.ceil(18 * math.log(2 * QUBITS / TARGET) / transmittance**4)
    ideal = QUBITS * math.exp(-pulses * transmittance**4 / 18)

    # The client aborts if the server reports too many empty pulses. To learn a qubit, the server
    # must report every pulse of one photon as empty. Both exact chances are within the formula.
    limit = pulses * (math.exp(-(transmittance**2)) + transmittance**2 / 6)
    cheats = stats.binom.cdf(limit, pulses, stats.poisson.cdf(1, transmittance))
    aborts = stats.binom.sf(limit, pulses, math.exp(-(transmittance**2)))
    assert max(cheats, aborts) <= ideal / QUBITS

    sources = [Source(phases) for phases in (8, 12, 16, 24)]
    study = randomization(sources, transmittance, QUBITS * pulses, target=TARGET - ideal)
    blindness = ", ".join(
        f"{min(ideal + x.block_distance, 1):.1e} at N = {x.phases}" for x in study
    )
    print(
        f"T = {transmittance}: {pulses:.2g} pulses a qubit, and the least N is {study.least_phases}"
    )
    print(f"  epsilon is {blindness}")
