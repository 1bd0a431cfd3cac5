"""Bounds for a source that is known only to within a box, against true sources from the box."""

import dataclasses
import json
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dpqkd_optics as dp
from dpqkd_optics import Link, Source
from dpqkd_optics.data.events import Row
from dpqkd_optics.search.joint.multipliers import best_multipliers
from tests import attacks, inside, oracles
from tests.inside import model


def true_source(source, rng, corner):
    draw = rng.choice([-1, 1], source.phases) if corner else rng.uniform(-1, 1, source.phases)
    errors = source.total_phase_errors + source.phase_uncertainty * draw
    return Source(source.phases, errors, source.encoding_errors, source.split)


def true_operators(stated, true, mus, spans, found):
    """M_0 and M_1 of the true source with its own tags, below the cutoff, in the Fock space."""
    bound, size = found.bound, found.bound.choices.cutoff
    # The bound's frame is that of the stated first phase.
    frame = np.exp(-1j * np.arange(size) * stated.total_phase_errors[0])
    encoders = [v * frame for v in attacks.encoders(true, size)]
    matrices = [0, 0]
    for event, y in zip(bound.events, found.y, strict=True):
        rho = oracles.mixture(true, mus[event.line], size)
        for o in (0, 1):
            settings_ = [b for b, pattern in event.clicks if pattern in ("K", f"T{o}")]
            matrices[o] += y * sum(encoders[b] @ rho @ encoders[b].conj().T for b in settings_) / 2
    columns = oracles.coherent_columns(true, mus[0], size)
    amplitudes = np.linalg.norm(columns, axis=1)
    toeplitz = columns @ columns.conj().T / np.outer(amplitudes, amplitudes)
    order, errors, kets = bound.choices.order, true.encoding_errors or [0] * 4, []
    for tag, q in zip(bound.tags, found.phase_errors, strict=True):
        x = np.linalg.solve(
            toeplitz[:order, :order], np.eye(order)[tag.photons] / frame[tag.photons]
        )
        least = min(math.sqrt(mu**tag.photons * math.exp(-mu)) for mu in spans[0])
        kets.append(
            math.sqrt(tag.weight)
            * least
            / amplitudes[tag.photons]
            * amplitudes
            * (toeplitz[:, :order] @ x)
        )
        turn = np.exp(-0.5j * (np.pi + errors[2] - errors[0])) if tag.j else 1
        for o, s in np.ndindex(2, 2):
            phi = (encoders[0] + (-1) ** s * turn * encoders[2]) @ kets[-1] / 2
            matrices[o] -= math.log(2 * (1 - q) if s == o * tag.j else 2 * q) * np.outer(
                phi, phi.conj()
            )
    rest = columns @ columns.conj().T - sum(np.outer(ket, ket.conj()) for ket in kets)
    assert np.linalg.eigvalsh(rest)[0] > -1e-13  # the tags are parts of the true state
    return matrices


@settings(max_examples=12)
@given(
    st.integers(2, 12),
    st.sampled_from([0, 0.03]),
    st.sampled_from([None, (0, 0.05, 0.1, 0.12)]),
    st.sampled_from([(0.002, 0), (0.03, 0), (0, 0.03), (0.01, 0.01)]),
    st.integers(0, 2**32),
)
def test_every_true_source_lies_below_the_certificates_operators(phases, size, encoding, box, seed):
    rng = np.random.default_rng(seed)
    errors = size * rng.uniform(-1, 1, phases)
    source = Source(
        phases, errors, encoding, phase_uncertainty=box[0], intensity_uncertainty=box[1]
    )
    mu = min(0.006 * phases**2, 0.4)
    table = inside.link_events(source, Link(), 0.4, (mu, mu / 10, 0))
    spans = [(e.span[0], e.span[1] or 1e-4 * bool(box[1])) for e in table.totals]  # not quite dark
    rows = [
        Row(row.basis, *(event._replace(spans=(span,)) for event in row[1:]))
        for row, span in zip(table.rows, spans, strict=True)
    ]
    spans = list({row.total.line: row.total.span for row in rows}.values())
    found = best_multipliers(model(source), dataclasses.replace(table, rows=tuple(rows)), 1)

    operators, encoder = found.bound.operators, found.bound.encoder
    coefficients = np.append(found.y, -found.bound.credits(found.phase_errors))
    (blocks,) = operators.encoded.matrices(coefficients)
    certified = attacks.in_fock_space(source, encoder, blocks / encoder.space.copies)
    for corner in (True, True, True, False):
        shares = rng.choice([0, 1], len(spans)) if corner else rng.uniform(size=len(spans))
        mus = [low + share * (high - low) for (low, high), share in zip(spans, shares, strict=True)]
        true = true_operators(source, true_source(source, rng, corner), mus, spans, found)
        for ours, theirs in zip(certified, true, strict=True):
            assert np.linalg.eigvalsh(ours - theirs)[0] > -1e-11 * np.abs(coefficients).max()


@settings(max_examples=8)
@given(
    st.integers(4, 10), st.sampled_from(["plain", "coherent", "splitting"]), st.integers(0, 2**32)
)
def test_the_credit_never_passes_the_true_sources_entropy(phases, kind, seed):
    rng = np.random.default_rng(seed)
    stated = Source(phases, phase_uncertainty=0.02, intensity_uncertainty=0.02)
    true, mus = true_source(stated, rng, corner=True), np.array([0.2, 0.04, 0])
    drifted = mus * (1 + 0.02 * rng.choice([-1, 1], 3))
    kraus = attacks.from_operators(true, attacks.random_operators(rng, 9, kind), drifted[0])
    seen = attacks.statistics(
        true, kraus, [(basis, mu, True) for basis in ("key", "test") for mu in drifted]
    )
    data = dp.Measurements([*mus, *mus], seen.gain, seen.qber, basis=seen.basis)
    assert inside.credit(stated, data) <= attacks.secret_bits(true, kraus, drifted[0])


@pytest.mark.parametrize("name", ["phase_uncertainty", "intensity_uncertainty"])
def test_the_rate_falls_with_an_uncertainty_and_meets_the_exact_one(name):
    sources = [Source(8, **{name: size}) for size in (0, 1e-8, 1e-3, 0.01, 0.03, 0.1)]
    table = dp.sweep(sources, Link(), 50, mu=0.4, decoys=[0.03, 0])
    rates = table["key_rate"]
    assert rates == sorted(rates, reverse=True)
    assert rates[1] == pytest.approx(rates[0], rel=1e-3)
    assert table[name] == [0, 1e-8, 1e-3, 0.01, 0.03, 0.1]
    assert "hard bounds" in str(table)


@pytest.mark.parametrize("phases", [64, 4096, math.inf])
def test_many_phases_take_a_smaller_k(phases):
    few, many = (
        dp.key_rate(Source(n, phase_uncertainty=0.02), Link(), 50, mu=0.45, decoys=[0.03, 0])
        for n in (10, phases)
    )
    assert many.key_rate > 0.99 * few.key_rate > 0
    assert many.certificate["component"]["order"] < 16
    assert dp.verify(many)


@pytest.mark.parametrize(
    ("size", "reason"), [(1.5, "too large for any tag"), (0.4, "within this uncertainty")]
)
def test_too_large_an_uncertainty_says_why(dpqkd, size, reason):
    for command in ("keyrate", "keylength --pulses 1e10"):
        status, out, _ = dpqkd(
            f"{command} --distance 50 --phase-uncertainty {size} --certificate c.json"
        )
        assert (status, reason in out, dp.verify("c.json").valid) == (0, True, True)


@pytest.mark.parametrize("command", ["keyrate", "reach", "tolerance"])
def test_the_papers_bound_refuses_an_uncertainty(dpqkd, command):
    status, _, err = dpqkd(f"{command} --method cao2015 --intensity-uncertainty 2%")
    assert (status, "--intensity-uncertainty" in err) == (2, True)


def test_a_vacuum_that_is_not_quite_dark(saved):
    text = "mu,Q,E\n0.5,0.00995,0.0101\n0.1,0.002,0.0105\n{},2e-6,0.5\n"
    dark, dim = (dp.analyze(Source(10), saved(text.format(x))) for x in ("0", "0\u00b10.0001"))
    assert 0.8 * dark.key_rate < dim.key_rate < dark.key_rate
    assert dp.verify(dim)
    edited = dim.certificate
    edited["statistics"][2]["intensity_margin"] = 1e-3
    assert not dp.verify(edited)


def test_a_refusal_says_what_uncertainty_would_explain_it():
    model = dp.key_rate(Source(10), Link(), 50, mu=0.5, decoys=[0.1, 0.09, 0]).statistics
    data = dp.Measurements([0.5, 0.1, 0.086, 0], model.gain, model.qber)
    with pytest.raises(dp.InconsistentDataError, match=r"--intensity-uncertainty [23]%") as refusal:
        dp.analyze(Source(10), data)
    share = float(str(refusal.value).split()[-1][:-2]) / 100
    assert dp.analyze(Source(10, intensity_uncertainty=share), data).key_rate > 0
    with pytest.raises(dp.InconsistentDataError, match="20% do not explain"):
        dp.analyze(Source(10), oracles.SAMPLES / "inconsistent_made_up.csv")


@settings(max_examples=25)
@given(
    oracles.sources(10),
    st.sampled_from([1e-6, 0.01, 0.3]),
    oracles.intensities(0.01, 2),
    st.integers(0, 2**32),
)
def test_no_source_in_the_box_has_a_worse_fidelity_than_the_bound(source, size, mu, seed):
    rng = np.random.default_rng(seed)
    stated = dataclasses.replace(source, phase_uncertainty=size, intensity_uncertainty=0.02)
    for row in dp.cross_check(stated, mu):
        assert row.agrees
        assert (
            row.infidelity_simulated <= row.infidelity_worst_simulated <= row.infidelity_worst_bound
        )
        true = true_source(stated, rng, corner=True)
        assert (
            oracles.by_overlaps(true, mu * rng.choice([0.98, 1.02]), row.j, 40)[1]
            <= row.infidelity_worst_bound
        )


def test_the_worst_fidelity_is_within_a_small_factor():
    # The bound lets every photon number have its worst at once, which no one source does.
    for row in dp.cross_check([Source(n, phase_uncertainty=0.01) for n in (4, 10, 32)]):
        assert row.infidelity_worst_bound < 2.5 * row.infidelity_worst_simulated


def test_tolerance_guarantees_a_rate(dpqkd):
    out = dpqkd(
        "tolerance --phases 6,10 --max-error 0,0.003,0.05 --samples 1 --decoys 0.03,0 --json"
    )[1]
    study = json.loads(out)
    guaranteed = dp.key_rate(Source(10, phase_uncertainty=0.003), Link(), 50, decoys=[0.03, 0])
    assert study["rows"][4]["key_rate_guaranteed"] == guaranteed.key_rate
    assert all(row["key_rate_guaranteed"] <= row["key_rate_worst"] for row in study["rows"])
    assert study["summary"]["largest_uncertainty"] == {"6": None, "10": 0.003}
    assert "For a guarantee, use 10 phases calibrated to within 0.003 rad." in study["notes"]
