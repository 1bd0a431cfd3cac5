"""Both estimators, for a modulator with errors of up to 0.01 rad: the README's figure."""

import math
from pathlib import Path

from dpqkd_optics import Link, Source, plot, read_calibration, sweep

flawed = Source(
    phase_errors=read_calibration(Path(__file__).parent / "data/calibration_made_up.csv")
)
far = [*range(0, 151, 15), 154, 156, 157, 157.5, 158, 158.4]
near = [*range(0, 36, 5), 38, 40, 41.5, 42.5]
decoys = (0.01, 0)
rows = [
    *sweep([Source(math.inf), flawed], Link(), far, decoys=decoys),
    *sweep(flawed, Link(), near, decoys="auto", method="cao2015"),
]
for method in ("tight", "cao2015"):
    keyed = [x for x in rows if x.source == flawed and x.method == method and x.key_rate > 0]
    print(f"{method}: key at {keyed[-1].distance_km:g} km")
plot.key_rate(rows).figure.savefig("methods.png", dpi=110)
