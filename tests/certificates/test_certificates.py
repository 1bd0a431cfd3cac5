import contextlib
import copy
import json
import math
import random
import re

import flint
import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import dpqkd_optics as dp
from dpqkd_optics import Link, Source
from dpqkd_optics.bounds.intervals import clopper_pearson
from dpqkd_optics.certificates import balls
from dpqkd_optics.precision import precision
from tests import oracles

STORED = [
    oracles.reference(f"format1/{name}.json") for name in ("operator", "components", "counts")
]
JOINT = oracles.reference("format2/joint.json")
RECENT = [json.loads(path.read_text()) for path in sorted(oracles.DATA.glob("format[34]/*"))]


@pytest.mark.parametrize(
    ("source", "link", "options"),
    [
        (Source(10), Link(), {}),
        (Source(math.inf), Link(), {"method": "cao2015"}),
        (Source(1), Link(), {"decoys": "none"}),
        (Source(1000), Link(), {}),
        (Source(40, dac_bits=12), Link(), {}),
        (Source(8, gain_error=0.02, jitter=0.1), Link(background_yield=0), {"decoys": [1e-5, 0]}),
        (Source(8, encoding_errors=[0, 0.01, 0.02, 0], split=0.45), Link(), {}),
        (Source(6, gain_error=1e-4), Link(), {"method": "cao2015", "decoys": [0.02, 0.002, 0]}),
    ],
)
def test_a_genuine_claim_holds_and_a_raised_one_does_not(tmp_path, source, link, options):
    result = dp.key_rate(source, link, 10, **options)
    dp.write_certificate(result, tmp_path / "proof.json")
    (verdict,) = dp.verify(tmp_path / "proof.json")
    assert verdict.valid
    assert 0 < verdict.key_rate == result.key_rate
    raised = math.nextafter(verdict.key_rate_supported, 1)
    assert not dp.verify(result.certificate | {"key_rate": raised})[0].valid
    assert verdict.key_rate_supported == pytest.approx(result.key_rate, rel=1e-5)


def test_stored_files_still_open():
    assert [dp.verify(document)[0].valid for document in STORED] == [True] * 3
    assert [row.valid for row in dp.verify(oracles.DATA / "format1/sweep.json")] == [True] * 2
    assert all(dp.verify(path) for path in (oracles.DATA / "format2").iterdir())
    assert dp.read_link(oracles.DATA / "format1/link.toml") == Link(0.18, 0.6, 2e-7, 0.01, 1.16)


def test_format_1_says_what_it_assumes():
    (verdict,) = found = dp.verify(STORED[0])
    assert verdict.format == 1
    assert "both bases equally" in verdict.assumptions
    assert "narrower assumptions" in str(found)


@pytest.mark.parametrize("version", [1, 2])
def test_intervals_are_recomputed_from_the_counts(version):
    counts = oracles.SAMPLES / "lucamarini2013_50km.csv"
    loose = (
        dp.analyze(Source(10), counts, failure_probability=1e-10).certificate
        if version > 1
        else STORED[2]
    )
    assert dp.verify(loose)
    assert (
        "narrower than its counts" in dp.verify(loose | {"failure_probability": 5e-11})[0].problem
    )
    bare = copy.deepcopy(loose)
    for row in bare["statistics"]:
        del row["intervals"]
    assert "narrower than its counts" in dp.verify(bare)[0].problem
    fewer = copy.deepcopy(loose)
    fewer["statistics"][1] |= {"sent": 8239746094 // 2, "detected": 6210000 // 2}
    assert not dp.verify(fewer)
    assert "no counts" in dp.verify(STORED[0] | {"failure_probability": 1e-10})[0].problem


@pytest.mark.parametrize(
    "edit",
    [
        lambda c: c["statistics"][0].update(qber=0.05),
        lambda c: c["statistics"][4].update(qber=1.2 * c["statistics"][4]["qber"]),
        lambda c: c["statistics"][4].update(gain=0.5),
        lambda c: c["source"].update(encoding_errors=None),
        lambda c: c["source"].update(split=0.4),
        lambda c: c["source"].update(phase_uncertainty=0.01),
        lambda c: c["source"].update(intensity_uncertainty=0.01),
        lambda c: c["component"].update(tag_weights=[1, 1], order=5),
        lambda c: c["component"].update(phase_errors=[0.5, 1e-3]),
        lambda c: c["multipliers"].update(wrong=[0] * 9),
    ],
)
def test_an_edit_of_the_joint_bound_is_caught(edit):
    edited = copy.deepcopy(JOINT)
    edit(edited)
    assert not dp.verify(edited)


def test_the_verifier_shares_no_numerics_with_the_solver():
    for path in (oracles.ROOT / "dpqkd_optics/certificates").rglob("*.py"):
        assert not re.search(r"from \.+(bounds|search|analytic|optics)", path.read_text("utf-8"))


@given(st.integers(0, 2**32))
def test_the_verifiers_positive_trace_beside_a_huge_eigenvalue(seed):
    rng = np.random.default_rng(seed)
    turn = np.linalg.qr(rng.normal(size=(6, 6)) + 1j * rng.normal(size=(6, 6)))[0]
    matrix = (turn * [-1e9, *rng.normal(size=5) * 1e-4]) @ turn.conj().T
    matrix = (matrix + matrix.conj().T) / 2
    with mpmath.workdps(50):
        true = sum(
            max(x, 0) for x in mpmath.eighe(mpmath.matrix(matrix.tolist()), eigvals_only=True)
        )
    with precision():
        assert 0 <= balls.positive_trace(flint.acb_mat(matrix.tolist())) - true < 1e-13


@pytest.mark.parametrize("document", STORED[:2])
@pytest.mark.parametrize(
    "edit",
    [
        lambda c: c["statistics"][0].update(qber=0.05),
        lambda c: c["statistics"][1].update(gain=0.9 * c["statistics"][1]["gain"]),
        lambda c: c["source"].update(phase_errors=[0.3] + [0] * (c["source"]["phases"] - 1)),
        lambda c: c["source"].update(encoding_errors=[0, 0.1, 0.2, 0]),
        lambda c: c.update(error_correction=1.3),
        lambda c: c["multipliers"].update(wrong=[0, 0, 0]),
        lambda c: c["statistics"][1].update(gain=0.5),  # impossible, and would inflate the dual
    ],
)
def test_an_edit_that_costs_key_is_caught(document, edit):
    edited = copy.deepcopy(document)
    edit(edited)
    assert not dp.verify(edited)[0].valid


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"format": 5}', "format 5"),
        ('{"format": 1}', "no entry 'source'"),
        ('{"format": 1, "key_rate": NaN}', "NaN"),
        ('{"key_rate": 0, "key_rate": 1}', "twice"),
        ('{"format": 1, "certificates": []}', "empty"),
        ("[" * 100_000, "not valid JSON"),
    ],
    ids=range(6),
)
def test_what_is_no_certificate(saved, text, cause):
    with pytest.raises(dp.InputError, match=cause):
        dp.verify(saved(text))


VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=4),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner, max_size=2)
    ),
    max_leaves=4,
)


@pytest.mark.parametrize("document", [*STORED, JOINT, *RECENT])
@settings(max_examples=20)
@given(st.integers(0, 2**32), VALUES)
def test_any_value_anywhere_gives_a_verdict_or_a_clear_error(document, seed, value):
    edited, rng = copy.deepcopy(document), random.Random(seed)
    parent, key = edited, rng.choice(sorted(edited))
    while isinstance(parent[key], dict | list) and parent[key] and rng.random() < 0.85:
        parent = parent[key]
        key = rng.choice(sorted(parent) if isinstance(parent, dict) else range(len(parent)))
    parent[key] = value
    with contextlib.suppress(dp.InputError):
        (verdict,) = dp.verify(edited)
        assert not verdict.key_rate_supported > 1
        assert not verdict.key_rate_supported < 0


@given(st.binary() | st.text() | VALUES.map(json.dumps))
def test_arbitrary_text_is_refused(saved, content):
    with pytest.raises(dp.InputError):
        dp.verify(saved(content))


@pytest.mark.parametrize(
    ("count", "trials"), [(0, 50), (7, 50), (50, 50), (30, 10**12), (999, 10**9), (1000, 10**9)]
)
def test_clopper_pearson_against_the_binomial_sum(count, trials):
    def at_most(k, p):
        p = mpmath.mpf(p)
        return sum(
            mpmath.binomial(trials, i) * p**i * (1 - p) ** (trials - i) for i in range(k + 1)
        )

    low, high = clopper_pearson(count, trials, 1e-6)
    with mpmath.workdps(50):
        tails = [
            1 - at_most(count - 1, low) if count else low,
            at_most(count, high) if high < 1 else 0,
        ]
    expected = [1e-6 * (count > 0), 1e-6 * (count < trials)]
    assert list(map(float, tails)) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("count", [10**9, 10**11, 10**14, 10**17])
def test_intervals_of_huge_counts_are_no_narrower_than_the_normal_limit(count):
    low, high = clopper_pearson(count, 10**18, stats.norm.sf(6))
    deviation = math.sqrt(count * (1 - count / 1e18))
    for margin in (count - low * 1e18, high * 1e18 - count):
        assert 5.999 < margin / deviation < 7


@pytest.mark.parametrize(
    ("intensities", "gains", "multipliers"),
    [
        # Only n >= 2 clicks, to within rounding: on the very edge of what a channel can give.
        ([0.5, 0.1, 0], [0.09020401043104986, 0.0046788401604444686, 0], [1, -7, 0]),
        ([0.5, 1e-5], [1e-3, 0], [1e-30, -1]),
    ],
)
def test_huge_multipliers_prove_nothing_at_the_edge_of_consistency(intensities, gains, multipliers):
    forged = copy.deepcopy(STORED[0]) | {"key_rate": 1e-6}
    forged["source"] |= {"phases": "inf", "phase_errors": None}
    forged["component"] = {"cutoff": 40, "weights": [[0, 0], [1, 0]]}
    rows = zip(intensities, gains, strict=True)
    forged["statistics"] = [{"intensity": x, "gain": q, "qber": 0} for x, q in rows]
    for scale in (1e12, 1e16, 0.999e30):
        y = [scale * value for value in multipliers]
        forged["multipliers"] = {"total": y, "right": y, "wrong": [-1] + [0] * (len(y) - 1)}
        assert not dp.verify(forged)


@pytest.mark.parametrize("scale", [1e8, 1e12, 1e16, 1e30])
def test_nor_do_they_in_the_joint_bound(scale):
    data = dp.Measurements(
        [0.5, 0.1, 0], [0.09020401043104986, 0.0046788401604444686, 0], [0, 0, 0]
    )
    forged = dp.analyze(Source(math.inf), data).certificate | {"key_rate": 1e-6}
    forged["multipliers"] = {"key": [scale, -7 * scale, 0], "wrong": [-scale, 0, 0]}
    assert not dp.verify(forged)


@pytest.mark.parametrize("document", [STORED[1], JOINT])
def test_entries_that_would_not_be_read_are_refused(document):
    edited = copy.deepcopy(document)
    edited["statistics"][0]["gain_margin" if document["format"] == 1 else "drift"] = 0.01
    with pytest.raises(dp.InputError, match="unknown entry"):
        dp.verify(edited)


def test_odd_scales_do_not_make_impossible_data_fit():
    forged = dp.key_rate(
        Source(10, phase_uncertainty=1e-3), Link(), 50, mu=0.5, decoys=[0.1, 0]
    ).certificate
    forged["statistics"][1]["gain"] *= 1.5
    forged["component"]["scales"][0] /= 60
    assert "no channel" in dp.verify(forged | {"key_rate": 0})[0].problem


@pytest.mark.parametrize("document", RECENT)
def test_a_stored_claim_holds_and_cannot_be_raised(document):
    assert dp.verify(document)
    name = "key_length" if "key_length" in document else "key_rate"
    assert not dp.verify(
        document | {name: document[name] + type(document[name])(document[name] / 1e4)}
    )
