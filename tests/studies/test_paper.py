import csv
import json
from pathlib import Path

from tests import oracles


def test_the_paper_and_its_docs_page(dpqkd):
    status, out, _ = dpqkd("paper --out here --json")
    assert status == 0
    rows = json.loads(out)["rows"]
    claims = {row["claim"]: row for row in rows}
    # Against the reference reaches, and the Shor-Preskill threshold.
    assert claims["Reach with decoys and 10 phases (cao2015 link)"]["computed"] == "145.8 km"
    assert claims["Reach with decoys and continuous phase (gys link)"]["computed"] == "142.2 km"
    assert claims["The highest tolerable QBER, whatever N"]["computed"] == "11.00% to 11.00%"
    assert not claims["Robustness to small errors delta_k (cao2015 estimator)"]["holds"]
    assert claims["Robustness to small errors delta_k (tight estimator)"]["holds"]

    page = (oracles.ROOT / "docs/paper.md").read_text(encoding="utf-8")
    for row in rows:
        verdict = "yes" if row["holds"] else "**no**"
        assert f"| {row['claim']} | {row['published']} | {row['computed']} | {verdict} |" in page

    for name, phases in (("key_rate_no_decoy", range(1, 5)), ("key_rate_decoy", range(3, 11))):
        points = list(csv.DictReader(Path(f"here/{name}.csv").read_text().splitlines()))
        for n in (*phases, "inf"):
            curve = [float(point["key_rate"]) for point in points if point["phases"] == str(n)]
            assert curve == sorted(curve, reverse=True)
            assert 0 < curve[-1] < 1e-3 * curve[0]  # it runs on to where the key ends
    assert len(list(Path("here").glob("*.png"))) == 3
