"""Hold the paper's series against the simulation, and see where it is loose."""

from dpqkd_optics import Source, cross_check, plot

checks = cross_check([Source(phases=n) for n in range(2, 11)], mu=[0.1, 0.5], j=0)
print(checks)
print("All agree:", all(row.agrees for row in checks))
print("The series is loose at N =", sorted({row.phases for row in checks if row.series_loose}))
plot.infidelity(checks).figure.savefig("infidelity.png")
