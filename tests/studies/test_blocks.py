"""Many blocks, and what a run's output says of itself."""

import copy
import dataclasses
import json
import math

import pytest
from matplotlib.figure import Figure

import dpqkd_optics as dp
from dpqkd_optics import plot
from dpqkd_optics.certificates import reading
from tests import oracles
from tests.oracles import FAULTS

N8 = dp.Source(8)
pytestmark = pytest.mark.filterwarnings("ignore:.*Shannon limit")


@pytest.fixture(scope="module")
def runs():
    return dp.read_runs(FAULTS / "ten_blocks.csv")[:4]


@pytest.fixture(scope="module")
def alone(runs):
    return dp.key_length(N8, counts=runs)


def test_each_block_has_its_leak_and_the_total_their_secrecy(runs, alone):
    assert alone["leaked_bits"] == [333000, 336000, 339000, 342000]
    stated = dp.key_length(N8, counts=runs[1].changed(leaked_bits=None), leaked_bits=336000)
    assert alone[1].key_length == stated.key_length
    assert alone.total == pytest.approx((sum(alone["key_length"]), 4, 4e-10, 4e-15), abs=0)
    assert dp.key_length(N8, counts=runs[1], leaked_bits=1).leaked_bits == 336000
    dp.write_results(alone, "rows.json")
    with open("rows.json") as file:
        assert json.load(file)["total"] == alone.total._asdict()


def test_a_leak_that_differs_within_a_run_is_added_up(saved):
    text = (FAULTS / "ten_blocks.csv").read_text().replace("333000", "1", 1)
    with pytest.warns(dp.DataWarning, match=r"leaked_bits.*differs within one run"):
        assert dp.read_runs(saved(text))[0].leaked_bits == 5 * 333000 + 1


def test_verify_names_the_runs_and_adds_up_only_different_ones(alone):
    dp.write_certificate(alone, "all.json")
    verdicts = dp.verify("all.json")
    assert (verdicts["run"], verdicts.total) == (["1", "2", "3", "4"], alone.total)
    assert verdicts["forecast"] == [False] * 4
    dp.write_certificate([alone[0], alone[0]], "twice.json")
    assert dp.verify("twice.json").total is None


def test_each_block_is_the_plan_of_the_next(runs, alone):
    chained = dp.key_length(N8, counts=runs, plan="previous")
    assert chained["planned"] == [False, True, True, True]
    assert chained[0].key_length == alone[0].key_length
    assert all(a.key_length > b.key_length for a, b in zip(chained[1:], alone[1:], strict=True))
    assert all(map(dp.verify, chained))
    # A block's weights owe nothing to its own counts or to later ones.
    other = dp.key_length(N8, counts=[runs[0], runs[3]], plan="previous")
    for key in ("log_weights", "t", "component"):
        assert other[1].certificate[key] == chained[1].certificate[key]


def test_an_impossible_block_is_no_plan_and_a_copy_gets_no_key(runs):
    broken = runs[1].changed(detected=[9, 9, 9e5, 9e4, 0, 0], qber=None, errors=[0] * 6)
    first, refused, third, again = dp.key_length(
        N8, counts=[runs[0], broken, runs[2], runs[2]], plan="previous"
    )
    assert (first.error, "inconsistent" in refused.error, third.planned) == (None, True, True)
    assert third.key_length > 1e6
    assert "these very counts" in again.error


def test_the_rows_to_hash_hold_the_sifted_bits(dpqkd, alone, runs):
    rows = [runs[0].labels.index(label) for label in alone[0].hashed_rows]
    assert sum(runs[0].detected[k] for k in rows) == alone[0].sifted_bits
    out = " ".join(dpqkd("keylength --phases 8 --counts", FAULTS / "n_sifted.csv")[1].split())
    assert "key basis at the intensities 0.5, 0.12, 0 (line 2, line 4, line 6)" in out


def test_only_what_the_table_determines_is_given():
    path = FAULTS / "asym_basis_probs.csv"  # Alice's chance is 0.7 and Bob's 0.9
    unknown, sized = (dp.key_length(N8, counts=path, pulses=x) for x in (None, 1e10))
    known = dp.key_length(N8, counts=path, receiver=dp.Receiver(bob_key_share=0.9))
    assert all(map(math.isnan, (unknown.pulses, unknown.bits_per_pulse, sized.key_basis_share)))
    assert math.isnan(dp.verify(unknown)[0].key_rate)
    assert (sized.pulses, known.pulses, known.key_basis_share) == pytest.approx((1e10, 1e10, 0.7))
    assert unknown.key_length == pytest.approx(known.key_length, rel=1e-3)


def test_unknown_entries_of_a_certificate_are_reported(alone):
    proof = copy.deepcopy(alone[0].certificate) | {"leakage": 1e-3}
    proof["component"]["memory"] = 2
    with pytest.warns(dp.DataWarning, match="'leakage', 'component.memory'"):
        (verdict,) = dp.verify(proof)
    assert (verdict.valid, verdict.unknown_keys) == (True, ("leakage", "component.memory"))


def test_no_stored_certificate_has_an_unknown_entry():
    paths = sorted((oracles.ROOT / "tests/data").glob("format*/*.json"))
    documents = [x for x in (json.loads(p.read_text()) for p in paths) if "rows" not in x]
    parts = [x for one in documents for own in reading.unbundle(one) for x in reading.parts_of(own)]
    assert len(parts) > 12
    assert not any(map(reading.unknown_keys, documents + parts))


def test_the_figures(alone):
    rows = [dataclasses.replace(alone[k % 4], run=str(k + 1)) for k in range(20)]
    ax = plot.key_length(rows, Figure().add_subplot())
    assert [label.get_text() for label in ax.get_xticklabels()] == [row.run for row in rows]
    assert [bar.get_height() for bar in ax.patches] == [row.key_length for row in rows]
    sifted, *parts = (
        x.get_width() for x in plot.key_length(rows[0], Figure().add_subplot()).patches
    )
    assert sum(parts) == pytest.approx(sifted, abs=1)


def test_a_later_block_is_no_plan(runs):
    with pytest.raises(dp.InputError, match="4 stands before 3"):
        dp.key_length(N8, counts=runs[::-1], plan="previous")


def test_no_key_from_a_decoy_stated_too_high_says_so(runs):
    assert (
        "not those of a lossy link"
        in dp.key_length(N8, counts=runs[0].with_intensity(0.12, 0.2, 0)).note
    )
