"""The joint bound's credit against the entropy that explicit attacks leave."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dpqkd_optics as dp
from dpqkd_optics import Link, Source
from dpqkd_optics.bounds import tags
from dpqkd_optics.schemes.bb84 import encoding, operators
from dpqkd_optics.search.joint.case import Case
from dpqkd_optics.search.joint.tuning import tuned
from tests import attacks, oracles
from tests.inside import credit, link_events, model

LAYOUTS = {
    "two decoys": [(b, x, True) for b in ("key", "test") for x in (1, 0.05, 0)],
    "one decoy, mixed": [(b, x, True) for b in ("key", "test", "mixed") for x in (1, 0.25)],
    "four intensities": [
        ("key", 1, True),
        ("test", 0.6, True),
        ("test", 0.1, True),
        ("test", 0, False),
    ],
    "errors missing": [(b, x, x == 1) for b in ("key", "test") for x in (1, 0.1, 0.002)],
    "no decoys": [("key", 1, True), ("test", 1, True)],
}


def worst_attack(source, link, distance, setting, mismatched=False):
    events = link_events(source, link, 0.2 * distance, setting, mismatched)
    found = tuned(Case.of_rate(model(source), events, 1), 1e-4).polished(1e-5)
    return attacks.from_operators(source, attacks.suggested(found), setting[0])


def credit_and_truth(source, kraus, mu, layout):
    rows = [(basis, mu * share, recorded) for basis, share, recorded in LAYOUTS[layout]]
    return credit(source, attacks.statistics(source, kraus, rows)), attacks.secret_bits(
        source, kraus, mu
    )


@settings(max_examples=60)
@given(
    oracles.sources(jitter=True) | st.just(Source(math.inf)),
    st.sampled_from(["plain", "coherent", "splitting", "suggested", "suggested"]),
    st.sampled_from(sorted(LAYOUTS)),
    st.integers(0, 2**32),
)
def test_the_credit_never_passes_the_entropy(source, kind, layout, seed):
    rng = np.random.default_rng(seed)
    mu = rng.uniform(0.1, 1) * min(0.006 * source.phases**2, 0.5)
    if kind == "suggested":
        setting = mu, *sorted({mu * share for _, share, _ in LAYOUTS[layout]} - {mu}, reverse=True)
        kraus = worst_attack(source, Link(), rng.uniform(0, 40), setting, "mixed" in layout)
    else:
        kraus = attacks.from_operators(source, attacks.random_operators(rng, 10, kind), mu)
    found, truth = credit_and_truth(source, kraus, mu, layout)
    assert found <= truth + 1e-13


@pytest.mark.parametrize("source", [Source(10), Source(4)])
def test_the_suggested_attack_nearly_attains_the_credit(source):
    mu = 0.1 if source.phases == 4 else 0.4
    kraus = worst_attack(source, Link(), 30, (mu, mu / 4), mismatched=True)
    found, truth = credit_and_truth(source, kraus, mu, "one decoy, mixed")
    assert 0.93 * truth < found <= truth


def heavier_tags(monkeypatch):
    def heavy(*given):
        return tuple(replace(tag, weight=1.02 * tag.weight) for tag in tags.tags_of(*given))

    monkeypatch.setattr(operators, "tags_of", heavy)


def one_sign_in_phi(monkeypatch):
    def broken(*given):
        encoder = encoding.Encoder(*given)
        guessed, missed = encoder.tagged[1]
        encoder.tagged[1] = guessed, missed._replace(middle=-missed.middle)
        return encoder

    monkeypatch.setattr(encoding, "_kept", broken)


@pytest.mark.parametrize("breakage", [heavier_tags, one_sign_in_phi])
def test_that_comparison_catches_a_broken_bound(monkeypatch, breakage):
    kraus = worst_attack(Source(10), Link(), 30, (0.4, 0.1), mismatched=True)
    breakage(monkeypatch)
    found, truth = credit_and_truth(Source(10), kraus, 0.4, "one decoy, mixed")
    assert found > truth


@settings(max_examples=12)
@given(
    st.integers(2, 12), st.sampled_from(["plain", "coherent", "splitting"]), st.integers(0, 2**32)
)
def test_the_yield_and_error_rate_of_one_photon_are_bounded(phases, kind, seed):
    source, mu = Source(phases), 0.3
    operators = attacks.random_operators(np.random.default_rng(seed), 10, kind)
    rows = [(basis, mu * share, known) for basis, share, known in LAYOUTS["two decoys"]]
    result = dp.analyze(
        source, attacks.statistics(source, attacks.from_operators(source, operators, mu), rows)
    )
    ket = oracles.component(source, mu, 1, 10) / math.sqrt(dp.component_probability(source, mu, 1))
    kets = [v @ ket for v in attacks.encoders(source, 10)[1::2]]
    chances = np.array([[np.vdot(one, e @ one).real for e in operators] for one in kets]) / 2
    assert result.y1_lower <= chances.sum()
    assert result.e1_upper >= 1 - np.trace(chances) / chances.sum()
