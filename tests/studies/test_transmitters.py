"""Real transmitters, from a link or a run to a verified key."""

import copy
import itertools
import json
import math
import re
from dataclasses import replace
from pathlib import Path

import mpmath
import pytest

import dpqkd_optics as dp
from dpqkd_optics import Link, Receiver, Source
from tests import oracles
from tests.oracles import SAMPLES, fields_of

LINK = Link(0.2, 1, 2e-7, 0.01)
POINT = {"loss_db": 20, "mu": 0.5, "decoys": [0.1, 0]}
BLOCK = POINT | {"pulses": 1e10, "shares": [0.75, 0.2, 0.05], "key_basis_share": 0.85}
# Each flaw: a source without it, then the field's harmless value and some ever worse ones.
FLAWS = {
    "phase_weights": (Source(6), [[1] * 6, [1.1] + [1] * 5, [2] + [1] * 5]),
    "randomness": (Source(math.inf), [1, 0.999, 0.9]),
    "visibility": (Source(math.inf), [0, 0.001, 0.02]),
    "encoding_uncertainty": (Source(8), [0, 0.003, 0.03, 0.5]),
    "leakage": (Source(8), [0, 1e-9, 1e-7, 1e-5, 0.5]),
    "pattern_error": (Source(8), [0, 1e-4, 1e-3]),
    "settling": (Source(8), [0, 1e-3, 0.01, 0.2]),
}
FLAWED = [replace(base, **{name: values[1]}) for name, (base, values) in FLAWS.items()]
FLAWED += [Source(4, secret_jitter=0.5), Source(7, encoding="time-bin")]


def name_of(value):
    return "+".join(value.further_flaws) if isinstance(value, Source) else None


@pytest.mark.parametrize("row", oracles.reference("transmitters.json"))
def test_reference_keys(row):
    given = {name: row[name] for name in BLOCK if name in row}
    study, key = (dp.key_length, "key_length") if "pulses" in row else (dp.key_rate, "key_rate")
    source, link, receiver = (fields_of(kind, row) for kind in (Source, Link, Receiver))
    result = study(source, link, receiver=receiver, **given)
    assert 0.98 <= getattr(result, key) / row[key] <= 1.025
    (verdict,) = dp.verify(json.loads(json.dumps(result.certificate)))
    assert (verdict.valid, verdict.assumptions) == (True, result.assumptions)
    assert getattr(verdict, f"{key}_supported") == pytest.approx(getattr(result, key), rel=1e-3)


@pytest.mark.parametrize("name", FLAWS)
def test_a_flaw_costs_nothing_at_zero_and_more_as_it_grows(name):
    base, values = FLAWS[name]
    sources = [base, *(replace(base, **{name: x}) for x in values)]
    without, none, *worse = dp.sweep(sources, LINK, **POINT)
    assert none.certificate == without.certificate
    rates = [row.key_rate for row in (none, *worse)]
    assert all(a > b or a == b == 0 for a, b in itertools.pairwise(rates))
    assert rates[1] > 0


def test_secret_jitter_earns_key_and_other_jitter_none():
    rates = dp.sweep([Source(4, secret_jitter=x) for x in (0, 0.1, 0.3, 1)], LINK, **POINT)
    assert rates["key_rate"] == sorted(set(rates["key_rate"]))
    assert rates[-1].key_rate <= dp.key_rate(Source(math.inf), LINK, **POINT).key_rate * 1.0001
    assert dp.key_rate(Source(4, jitter=1), LINK, **POINT).key_rate == rates[0].key_rate


@pytest.mark.parametrize("visibility", [1e-4, 0.0019, 0.2, 0.8])
def test_q_from_a_visibility(visibility):
    with mpmath.workdps(40):
        v = mpmath.mpf(visibility)
        exact = mpmath.jtheta(3, mpmath.pi / 2, v) ** 2 / mpmath.jtheta(3, 0, v * v)
    source = Source(math.inf, visibility=visibility)
    assert exact * (1 - 1e-10) < source.randomness < exact
    assert (source.memory, repr(source)) == (1, f"Source(phases=inf, visibility={visibility})")
    assert replace(source, visibility=0) == Source(math.inf)


def test_each_group_pays_the_statistical_charge():
    for memory in (0, 2):
        found = dp.key_length(Source(8, memory=memory), LINK, **BLOCK)
        expected = (memory + 1) * math.log2(1e10) / found.certificate["t"]
        assert found.statistical_bits == pytest.approx(expected)
    longer = copy.deepcopy(found.certificate)
    longer["source"]["memory"] = 3
    assert (dp.verify(found).valid, dp.verify(longer).valid) == (True, False)


@pytest.mark.parametrize("source", FLAWED, ids=name_of)
def test_a_run_gets_a_verified_key_with_a_plan_or_without(source):
    plan = dp.key_length(source, LINK, **BLOCK)
    runs = [dp.key_length(source, counts=plan.statistics, plan=x) for x in (plan, None)]
    assert runs[0].key_length == pytest.approx(plan.key_length, rel=1e-3)  # its counts are rounded
    assert runs[0].key_length > runs[1].key_length > 0.9 * plan.key_length
    assert all(map(dp.verify, runs))
    with pytest.raises(dp.InputError, match="source with other"):
        dp.key_length(Source(source.phases), counts=plan.statistics, plan=plan)


@pytest.mark.parametrize("source", FLAWED, ids=name_of)
def test_bounds_without_a_proof_refuse_it_by_name(source):
    name = next(iter(source.further_flaws))
    flag = "no proof for .*--" + name.replace("_", "-")
    with pytest.raises(dp.InputError, match=flag):
        dp.key_rate(source, LINK, 10, method="cao2015")
    if name in ("encoding_uncertainty", "pattern_error", "settling"):
        with pytest.raises(dp.InputError, match=flag):
            dp.mdi_key_rate(source, LINK, 10)
    entry = dp.key_rate(source, LINK, **POINT).certificate["source"]
    forged = dp.key_rate(Source(4), LINK, **POINT, method="cao2015").certificate
    with pytest.raises(dp.InputError, match=flag):
        dp.verify(forged | {"source": entry})


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"phases": 4, "phase_weights": [1, 1]}, "needs 4 values"),
        ({"phases": math.inf, "phase_weights": [1, 2]}, "finite number"),
        ({"phase_weights": [1, -1]}, r"phase_weights\[1\]"),
        ({"phase_weights": [0, 0]}, "a chance above 0"),
        ({"phases": 8, "randomness": 0.9}, "--phases inf"),
        ({"phases": math.inf, "randomness": 0.9, "visibility": 0.01}, "not both"),
        ({"phases": math.inf, "visibility": 0.01, "memory": 2}, "memory of 1"),
        ({"phases": math.inf, "visibility": 0.98}, "misalignment"),
        ({"phases": math.inf, "randomness": 0.9, "phase_uncertainty": 0.1}, "no proof"),
        ({"pattern_error": 0.01, "memory": 0}, "memory cannot be 0"),
        ({"phases": math.inf, "settling": 0.01}, "proof for settling only"),
        ({"encoding": "time-bin", "encoding_uncertainty": 0.01}, "no proof for time bins"),
        ({"encoding": "polarisation"}, "one of phase, time-bin"),
        ({"encoding": "time-bin", "split": 0.4}, "no proof for time bins with split"),
    ],
)
def test_what_has_no_meaning_or_no_proof_is_refused(fields, message):
    with pytest.raises(dp.InputError, match=message):
        Source(**fields)


def test_flags_and_set_ups(dpqkd, saved):
    path = saved('[source]\nphases = "inf"\nvisibility = "0.19%"\n', "laser.toml")
    counts = SAMPLES / "counts_made_up.csv"
    rows = [
        json.loads(dpqkd(f"analyze --json --failure-probability 1e-9 {x} --setup", path, counts)[1])
        for x in ("", "--randomness 0.9")
    ]
    stated = [(round(x["rows"][0]["randomness"], 4), x["rows"][0]["memory"]) for x in rows]
    assert stated == [(0.9924, 1), (0.9, 0)]
    assert "unequal chances" in dpqkd("keyrate --phase-weights 2,1,1,1 --distance 0")[1]


def test_settling_costs_far_less_than_the_same_pattern_error():
    ideal, settling, pattern = dp.sweep(
        [
            Source(8),
            Source(8, settling=0.003),
            Source(8, pattern_error=0.003 * 2 * math.pi * 7 / 8),
        ],
        LINK,
        **POINT,
    )
    assert (settling.key_rate / ideal.key_rate > 0.97, pattern.key_rate) == (True, 0)
    assert "side channels and other pulses" in pattern.note


def test_settling_keeps_its_drives_in_the_certificate():
    source = Source(6, dac_bits=5, gain_error=0.01, phase_uncertainty=1e-3, settling=0.002)
    result = dp.key_rate(source, LINK, **POINT)
    (verdict,) = dp.verify(json.loads(json.dumps(result.certificate)))
    assert 0 < result.key_rate <= verdict.key_rate_supported < 1.001 * result.key_rate


def test_a_key_with_settling_needs_the_simulation_to_agree(monkeypatch):
    monkeypatch.setattr("dpqkd_optics.validation.settling.distance", lambda *_: 1e-6)
    with pytest.raises(dp.CrossCheckError, match="settling has a simulated"):
        dp.key_rate(Source(8, settling=0.00312), LINK, **POINT)


def test_a_table_of_early_and_late_needs_its_encoding(saved):
    source = Source(4, states=3)
    dp.write_results(dp.key_length(source, LINK, **BLOCK).statistics, "table.csv")
    text = Path("table.csv").read_text()
    for ours, theirs in {"key_0": "early", "key_1": "late", "test_0": "X0", "test_1": "X1"}.items():
        text = text.replace(ours, theirs)
    with pytest.warns(dp.DataWarning, match="give --encoding time-bin\\."):
        dp.key_length(source, counts=saved(text))
    assert not dp.key_length(replace(source, encoding="time-bin"), counts=saved(text)).warnings


def test_the_manuals_table_of_transmitters(dpqkd):
    page = (oracles.ROOT / "docs/transmitter-tutorial.md").read_text("utf-8")
    line = re.search(r"`dpqkd (keyrate.*?)FLAGS`", page, re.DOTALL)[1]
    rows = re.findall(r"\| (and )?`(--.*?)`(?: instead)? \| ([\d.]+) \|", page)
    assert len(rows) == 12
    base = ""
    for added, flags, rate in rows:
        base = base if added else flags
        (row,) = json.loads(dpqkd(f"{line} {base} {flags * bool(added)} --json")[1])["rows"]
        assert 1e3 * row["key_rate"] == pytest.approx(float(rate), abs=1e-3)
