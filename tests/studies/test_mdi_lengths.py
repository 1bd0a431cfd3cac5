"""Finite keys of MDI-QKD."""

import copy
import json
import math
from pathlib import Path

import pytest

import dpqkd_optics as dp
from dpqkd_optics import Source
from dpqkd_optics.schemes.mdi.model import MdiModel
from tests import oracles

ROWS = oracles.reference("mdi.json")
BLOCK = {"distance_km": 50, "pulses": 1e11, "mu": 0.42, "decoys": [0.25, 0.055, 0]}
BLOCK["shares"] = [0.7, 0.02, 0.24, 0.04]


def counts_of(row):
    titles = "basis", "mu_a", "mu_b", "sent", "detected", "errors"
    return [dict(zip(titles, line, strict=True)) for line in row["rows"]]


@pytest.fixture(scope="module")
def plan():
    return dp.mdi_key_rate(Source(8), **BLOCK)


@pytest.mark.parametrize("row", ROWS)
def test_reference_lengths(row):
    source, block = oracles.source_of(row), {name: row[name] for name in ("distance_km", "pulses")}
    found = dp.mdi_key_rate(source, **BLOCK | block)
    assert found.key_length == pytest.approx(row["key_length"], rel=1e-3)
    ours = {(x["basis"], x["mu_a"], x["mu_b"]): x for x in found.statistics.to_records()}
    for line in counts_of(row):
        own = ours[line["basis"], line["mu_a"], line["mu_b"]]
        assert (own["sent"], own["detected"]) == pytest.approx(
            (line["sent"], line["detected"]), abs=1
        )
    assert dp.verify(found)
    assert dp.mdi_key_rate(source, **block).key_length >= row["key_length"]


def test_a_run_with_a_plan_and_without(plan):
    def length(**options):
        found = dp.mdi_key_rate(Source(8), counts=counts_of(ROWS[2]), **options)
        assert dp.verify(found)
        return found.key_length

    planned, signal = length(plan=plan), counts_of(ROWS[2])[0]
    assert planned == pytest.approx(plan.key_length, rel=1e-3)
    assert 0 < length() < planned
    leak = 1.16 * signal["detected"] * oracles.entropy(signal["errors"] / signal["detected"])
    assert length(plan=plan, leaked_bits=leak + 1e5) == pytest.approx(planned - 1e5, abs=20)


@pytest.mark.parametrize("planned", [False, True])
@pytest.mark.parametrize(
    ("line", "slip"),
    [
        (5, {"detected": 366930}),
        (1, {"sent": 4 * 10**8}),
        (5, {"errors": 0}),
        (3, {"sent": 8 * 10**6}),
    ],
)
def test_counts_that_no_relay_gives(plan, planned, line, slip):
    rows = counts_of(ROWS[2])
    rows[line] |= slip
    with pytest.raises(dp.InconsistentDataError):
        dp.mdi_key_rate(Source(8), counts=rows, plan=plan if planned else None)


@pytest.mark.parametrize(
    ("flawed", "side"),
    [
        (Source(8, phase_uncertainty=1e-4), 0),
        (Source(8, intensity_uncertainty=1e-3), 1),
        (Source(8, phase_weights=[1.001, *[1] * 7]), 1),
        (Source(math.inf, randomness=0.9999, memory=0), 0),
        (Source(8, leakage=1e-13), 0),
        (Source(8, leakage=1e-13, memory=1), 1),
    ],
)
def test_a_flaw_of_either_sender_costs_key(plan, flawed, side):
    alice, bob = (flawed, Source(8))[:: 1 - 2 * side]
    found = dp.mdi_key_rate(alice, source_b=bob, **BLOCK)
    assert (
        0.3 * plan.key_length
        < found.key_length
        < (1.04 if flawed.continuous else 1) * plan.key_length
    )
    assert dp.verify(found)
    assert found.assumptions != plan.assumptions


@pytest.mark.parametrize("side", [0, 1])
def test_the_verifier_charges_the_longer_memory(side):
    alice, bob = (Source(8, memory=3), Source(8))[:: 1 - 2 * side]
    found = dp.mdi_key_rate(alice, source_b=bob, **BLOCK | {"pulses": 1e12})
    assert found.key_length <= dp.verify(found)[0].key_length_supported <= 1.01 * found.key_length


def test_choosing_the_signals_row_after_the_run_has_a_price():
    rows = counts_of(ROWS[3])
    spare = [rows[0] | {"mu_a": mu, "sent": 1, "detected": 0, "errors": 0} for mu in (0.1, 0.2)]
    found = dp.mdi_key_rate(Source(10), counts=rows + spare, pulses=1e12)
    stored = found.certificate
    assert found.key_length == pytest.approx(dp.verify(stored)[0].key_length_supported, abs=100)
    assert MdiModel(found._proof.sources).price(found._proof.evidence.events) == pytest.approx(
        math.log(3)
    )


@pytest.mark.parametrize(
    "slip", [{"sent": 10**11}, {"sent": 7 * 10**10}, {"detected": 4419453, "errors": 68982}]
)
def test_signals_that_were_counted_otherwise_than_the_tests_are_doubted(plan, slip):
    signal, *tests = counts_of(ROWS[2])
    with pytest.warns(dp.DataWarning, match="TOO HIGH.*same Bell states"):
        dp.mdi_key_rate(Source(8), counts=[signal | slip, *tests], plan=plan)


def test_the_senders_are_alike_to_the_bound():
    one, other = {"mu": 0.3, "mu_b": 0.5}, {"mu": 0.5, "mu_b": 0.3}
    first = dp.mdi_key_rate(Source(8), source_b=Source(10), relay_position=0.4, **BLOCK | one)
    second = dp.mdi_key_rate(Source(10), source_b=Source(8), relay_position=0.6, **BLOCK | other)
    assert 0 < first.key_length == pytest.approx(second.key_length, rel=1e-3)


@pytest.mark.parametrize(
    "edit",
    [
        lambda c: c.update(key_length=c["key_length"] + 1000),
        lambda c: c["source_b"].update(phases=6),
        lambda c: c["source_b"].update(phase_uncertainty=1e-3),
        lambda c: c["source"].update(leakage=1e-9),
        lambda c: c["source_b"].update(settling=1e-9),
        lambda c: c["component"].update(key_share=1.5),
        lambda c: c["component"].update(links=[2, 1, 1]),
    ],
)
def test_an_edited_certificate_is_caught(edit):
    stored = oracles.reference("format3/mdi_length.json")
    edit(edited := copy.deepcopy(stored))
    assert dp.verify(stored)
    with pytest.raises((dp.InputError, AssertionError)):
        assert dp.verify(edited)


def test_the_command(dpqkd):
    Path("bob.toml").write_text("[source]\nphases = 10\n")
    protocol = (
        "--mu 0.3 --mu-b 0.5 --decoys 0.2,0.04,0 --decoys-b 0.3,0.06,0 --shares 0.7,0.02,0.24,0.04"
    )
    status, out, _ = dpqkd(
        f"mdi --phases 8 --setup-b bob.toml --loss-db 4 --loss-db-b 6 --pulses 1e11 {protocol} "
        "--json --certificate plan.json --statistics counts.csv"
    )
    (row,) = json.loads(out)["rows"]
    assert (status, row["phases_b"], row["loss_db"], row["relay_position"]) == (0, 10, 10, 0.4)
    assert (row["mu_b"], row["decoys_b"]) == (0.5, [0.3, 0.06, 0])
    out = dpqkd("mdi --phases 8 --phases-b 10 --counts counts.csv --plan plan.json --json")[1]
    assert (
        0 < json.loads(out)["rows"][0]["key_length"] == pytest.approx(row["key_length"], rel=1e-2)
    )


def test_a_list_of_relay_positions(dpqkd):
    out = dpqkd(
        "mdi --phases inf --distance 50 --mu 0.5 --relay-position 0.3,0.5 --json --plot a.svg"
    )[1]
    aside, middle = json.loads(out)["rows"]
    assert (aside["relay_position"], 0 < aside["key_rate"] < middle["key_rate"]) == (0.3, True)
    assert "relay" in Path("a.svg").read_text().lower()


@pytest.mark.parametrize("position", [0.5, 0.3])
def test_the_search_is_not_stopped_by_a_limit_or_a_tie(position):
    """Its slopes must hold at a decoy as bright as the signal, and where two rows tie."""
    block = {"distance_km": 45, "pulses": 1e13, "relay_position": position}
    by_hand = {"mu": 0.507, "decoys": [0.152, 0.0334, 0], "shares": [0.89, 0.006, 0.085, 0.019]}
    if position != 0.5:
        by_hand |= {"mu": 0.4, "decoys": [0.1, 0.021, 0], "mu_b": 0.6, "decoys_b": [0.24, 0.053, 0]}
    found, known = (dp.mdi_key_rate(Source(10), **block, **x).key_length for x in ({}, by_hand))
    assert found >= known > 0.9 * found
