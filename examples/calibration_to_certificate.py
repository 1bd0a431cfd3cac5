"""From a modulator's calibration to a key rate that anyone can check."""

from pathlib import Path

from dpqkd_optics import Source, key_rate, read_calibration, read_link, verify, write_certificate

data = Path(__file__).parent / "data"
source = Source(phase_errors=read_calibration(data / "calibration_made_up.csv"), jitter=0.02)
result = key_rate(source, read_link(data / "link_made_up.toml"), distance_km=150, decoys="auto")
print(result)

write_certificate(result, "certificate.json")
(verdict,) = verify("certificate.json")
print("Valid:", verdict.valid)
