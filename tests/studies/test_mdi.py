"""MDI-QKD: the relay's closed forms, the bound, and measured tables."""

import copy
import json
import math
from pathlib import Path

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize

import dpqkd_optics as dp
from dpqkd_optics import Link, Source
from dpqkd_optics.optics.relay import bin_operators, poisson
from dpqkd_optics.schemes.mdi import gate
from dpqkd_optics.schemes.mdi import relay as closed
from tests import oracles

LINK = Link.preset("lo2012")
RUBENOK = oracles.SAMPLES / "rubenok2013_mdi.csv"
FLAWED = Source(encoding_errors=[0.02, 0.1, -0.05, 0.2], split=0.45)


def as_printed(link, a, b):
    """The formulas of Ma and Razavi (2012), at 80 digits."""
    with mpmath.workdps(80):
        a, b, e = map(mpmath.mpf, (a, b, link.misalignment))
        quiet = mpmath.sqrt(1 - mpmath.mpf(link.background_yield))
        x, y = mpmath.sqrt(a * b) / 2, quiet * mpmath.exp(-(a + b) / 4)
        one, two = mpmath.besseli(0, x), mpmath.besseli(0, 2 * x)
        test = 2 * y**2 * (1 + 2 * y**2 - 4 * y * one + two)
        right = 2 * y**2 * (1 - quiet * mpmath.exp(-a / 2)) * (1 - quiet * mpmath.exp(-b / 2))
        wrong = 2 * (1 - quiet) * y**2 * (two - quiet * mpmath.exp(-(a + b) / 2))
        errors = test / 2 - (1 - 2 * e) * y**2 * (two - 1)
        return list(map(float, (right + wrong, e * right + (1 - e) * wrong, test, errors)))


@pytest.mark.parametrize("link", [LINK, Link(0.2, 1, 0, 0), Link(0.2, 0.9, 1e-10, 0.01)])
@pytest.mark.parametrize("distance", [0, 200, 500])
def test_the_closed_forms_keep_their_digits(link, distance):
    eta = link.transmittance(distance / 2)
    for mus in ((0.5, 0.5), (0.5, 1e-3), (1e-3, 0), (1e-5, 1e-5), (0, 0), (20, 15)):
        a, b = eta * np.array(mus)
        expected = pytest.approx(as_printed(link, a, b), rel=1e-9, abs=1e-28 * a * b)
        assert list(closed.ideal_gains(link, a, b)) == expected
        assert list(closed.averaged_gains(link, Source(), Source(), a, b)) == expected


@pytest.mark.parametrize("senders", [(Source(), Source()), (FLAWED, Source(split=0.6))])
def test_the_fock_space_relay_meets_the_closed_forms(senders):
    link = Link(background_yield=1e-3, misalignment=0.02)
    found = gate.simulated(link, senders, (poisson(0.5, 15), poisson(0.2, 15)), (0.3, 0.7))
    assert found == pytest.approx(closed.gains(link, *senders, 0.15, 0.14), rel=1e-10)


def one_photon(link, eta_a, eta_b):
    """Y_11 and e_11 of Ma and Razavi (2012)."""
    p, both = 1 - math.sqrt(1 - link.background_yield), eta_a * eta_b
    rest = (2 * eta_a + 2 * eta_b - 3 * both) * p + 4 * (1 - eta_a) * (1 - eta_b) * p * p
    clicks = (1 - p) ** 2 * (both / 2 + rest)
    return clicks, 0.5 - (0.5 - link.misalignment) * (1 - p) ** 2 * both / 2 / clicks


def test_one_photon_from_each():
    link, single = Link(background_yield=0.01, misalignment=0.02), np.eye(3)[1]
    found = gate.simulated(link, (Source(), Source()), (single, single), (0.3, 0.6))
    assert found == pytest.approx(closed.one_photon(link, 0.3, 0.6), rel=1e-12)
    assert (found.key, found.test_errors / found.test) == pytest.approx(one_photon(link, 0.3, 0.6))


def hong_ou_mandel(weights):
    """The visibility of the dip in coincidences, between two pulses with these photon weights."""
    first, second, both = (
        np.real(x.diag()).reshape(len(weights), -1)
        for x in bin_operators(len(weights), (1, 1), 0).values()
    )
    together = weights @ both @ weights
    # Pulses that do not overlap each meet the vacuum, and their clicks are independent.
    a, b, c = [x[:, 0] @ weights for x in (first, second, both)]
    d, e, f = [x[0] @ weights for x in (first, second, both)]
    return float(1 - together / (a * e + b * d + c + f - c * f))


def test_the_hong_ou_mandel_visibility():
    assert hong_ou_mandel(poisson(1e-4, 5)) == pytest.approx(0.5, abs=1e-6)
    assert hong_ou_mandel(np.eye(3)[1]) == pytest.approx(1)


def test_a_wrong_closed_form_stops_the_rate(monkeypatch):
    right = closed.ideal_gains
    monkeypatch.setattr(closed, "ideal_gains", lambda link, a, b: right(link, a, 1.001 * b))
    with pytest.raises(dp.CrossCheckError, match="relay"):
        dp.mdi_key_rate(Source(8), LINK, 50, mu=0.4)


@pytest.mark.parametrize("row", oracles.reference("joint.json")["mdi"])
def test_reference_rates(row):
    result = dp.mdi_key_rate(
        oracles.source_of(row), None, row["distance_km"], mu=row["mu"], decoys=row["decoys"]
    )
    assert 0.995 * row["key_rate"] <= result.key_rate <= min(1.02 * row["key_rate"], row["ceiling"])
    pair = row["signal_pair"]
    assert (result.gain, result.gain * result.qber) == pytest.approx(
        (pair["key_gain"], pair["key_error_gain"])
    )
    assert result.key_rate <= dp.verify(result)[0].key_rate_supported <= 1.0001 * result.key_rate


@settings(max_examples=14)
@given(
    st.tuples(*[st.sampled_from([1, 2, 4, 7, 12, math.inf])] * 2),
    st.sampled_from([{}, {}, {"split": 0.48}, {"encoding_errors": [0, 1e-3, 2e-3, 0]}]),
    st.sampled_from([LINK, Link(0.2, 1, 0, 0), Link(0.2, 0.5, 1e-8, 0.01)]),
    st.sampled_from([0, 60, 250]),
    st.sampled_from([0.5, 0.1]),
    st.sampled_from([(0.01, 0), (0.02, 0.005), ()]),
    oracles.intensities(0.03, 0.8),
)
def test_no_rate_passes_that_of_single_photons(phases, flaw, link, distance, position, decoys, mu):
    options = {
        "source_b": Source(phases[1]),
        "mu": mu,
        "mu_b": 0.3,
        "decoys": decoys,
        "relay_position": position,
    }
    result = dp.mdi_key_rate(Source(phases[0], **flaw), link, distance, **options)
    clicks, errors = one_photon(
        link, *(link.transmittance(x * distance) for x in (position, 1 - position))
    )
    ideal = 0.3 * mu * math.exp(-0.3 - mu) * clicks * (1 - oracles.entropy(max(errors, 0)))
    assert (
        0
        <= result.key_rate
        <= max(ideal - 1.16 * result.gain * oracles.entropy(min(result.qber, 0.5)), 0)
    )
    assert dp.verify(result)


def test_known_phase_errors():
    point = {"distance_km": 20, "mu": 0.1, "decoys": [0.01, 0]}
    flawed, even = (dp.mdi_key_rate(Source(6, gain_error=x), **point) for x in (0.005, 0))
    assert 0.8 * even.key_rate < flawed.key_rate < 1.001 * even.key_rate
    assert dp.verify(flawed)


@pytest.mark.parametrize(("phases", "position"), [(4, 0.5), (10, 0.2)])
def test_the_search_beats_its_neighbours(phases, position):
    def rate(**given):
        return dp.mdi_key_rate(Source(phases), LINK, 60, relay_position=position, **given)

    best = rate()
    for a, b in ((1.1, 1.1), (0.9, 0.9), (1.1, 1), (1, 0.9)):
        assert 0 < rate(mu=a * best.mu, mu_b=b * best.mu_b).key_rate < best.key_rate


def test_published_gains():
    result = dp.mdi_key_rate(Source(12), Link(error_correction=1.14), gains=RUBENOK, key_basis="Z")
    assert result.key_rate == pytest.approx(5.30e-6, rel=2e-3)
    assert (result.mu, result.decoys_b, result.key_basis) == (0.396, (0.05, 0), "Z")
    assert dp.verify(result)


def test_the_yield_and_its_errors_are_bounded_together():
    data = dp.read_measurements(oracles.FAULTS / "mdi_separate_bounds.csv")
    result = dp.mdi_key_rate(Source(math.inf), gains=data, key_basis="Z")
    signal, *rows = data.to_records()
    # A linear programme in the right and the wrong yields of up to 9 photons from each.
    weights = [np.outer(poisson(x["mu_a"], 10), poisson(x["mu_b"], 10)).ravel() for x in rows]
    chances = np.kron(np.eye(2), np.array(weights) / [[x["gain"]] for x in rows])
    shares = [1 - x["qber"] for x in rows] + [x["qber"] for x in rows]

    def credit(q):
        costs = np.kron(np.log2([2 - 2 * q, 2 * q]), np.eye(100)[11])
        return 1e-3 * optimize.linprog(costs, None, None, 1e-3 * chances, shares, (0, 1e3)).fun

    best = -optimize.minimize_scalar(lambda q: -credit(q), bounds=(1e-3, 0.5)).fun
    leak = 1.16 * signal["gain"] * oracles.entropy(signal["qber"])
    joint = (0.4 * math.exp(-0.4)) ** 2 * best - leak
    assert 2.055e-5 <= result.key_rate <= joint <= 1.001 * result.key_rate
    assert dp.verify(result)


def test_an_error_rate_with_one_dark_sender_is_a_half():
    # Taken as stated, 0.52 would pass for errors of the vacuum, and add a quarter to the key.
    modelled = dp.mdi_key_rate(Source(12), LINK, 50, mu=0.4, decoys=[0.05, 0])
    rows = modelled.statistics.to_records()
    noisy = [row | {"qber": 0.52} if not row["mu_a"] * row["mu_b"] else row for row in rows]
    found = dp.mdi_key_rate(Source(12), gains=noisy)
    assert found.key_rate == dp.mdi_key_rate(Source(12), gains=rows).key_rate
    assert found.key_rate == pytest.approx(modelled.key_rate, rel=1e-12)  # its rows are reordered
    assert dp.verify(found)


def test_the_four_intensity_layout_with_counts():
    rows = dp.mdi_key_rate(
        Source(12), LINK, 20, mu=0.4, decoys=[0.2, 0.05, 0]
    ).statistics.to_records()
    kept = [x for x in rows if (x["mu_a"] == x["mu_b"] == 0.4) == (x["basis"] == "key")]
    kept = [x for x in kept if x["basis"] == "key" or max(x["mu_a"], x["mu_b"]) < 0.4]
    exact, rng = dp.mdi_key_rate(Source(12), gains=kept), np.random.default_rng(0)
    for row in kept:
        row["sent"], row["detected"] = 10**13, rng.poisson(1e13 * row.pop("gain"))
        row["errors"] = rng.binomial(row["detected"], row.pop("qber"))
    noisy = dp.mdi_key_rate(Source(12), gains=kept, failure_probability=1e-10)
    assert 0.5 * exact.key_rate < noisy.key_rate < exact.key_rate
    assert dp.verify(noisy)
    assert not dp.verify(noisy.certificate | {"failure_probability": 1e-12})


@pytest.mark.parametrize(
    ("row", "factor", "named"),
    [(6, 30, r"X, intensity 0.05 and 0.05"), (0, 0.05, r"Z, intensity 0.396")],
)
def test_gains_that_no_relay_gives(row, factor, named):
    rows = dp.read_measurements(RUBENOK).to_records()
    rows[row]["gain"] *= factor
    with pytest.raises(dp.InconsistentDataError, match=named):
        dp.mdi_key_rate(Source(12), gains=rows if row else [rows[0], *rows[3:]], key_basis="Z")


@pytest.mark.parametrize(
    "edit",
    [
        lambda c: c.update(key_rate=1.001 * c["key_rate"]),
        lambda c: c["source_b"].update(phases=4),
        lambda c: c["source"].update(encoding_errors=[0, 0.01, 0, 0]),
        lambda c: c["source_b"].update(phase_uncertainty=1e-9),
        lambda c: c["statistics"][0].update(qber=0.02),
        lambda c: c["component"].update(tag_weights=[1.01, 1]),
    ],
)
def test_an_edited_certificate_is_caught(edit):
    edited = copy.deepcopy(oracles.reference("format2/mdi.json"))
    edit(edited)
    with pytest.raises((dp.InputError, AssertionError)):
        assert dp.verify(edited)


@pytest.mark.parametrize(
    "flag",
    [
        "--encoding-uncertainty 0.01",
        "--settling 0.003",
        "--pattern-error 1e-4",
        "--states 3",
        "--afterpulse 0.01",
        "--mismatched",
        "--method cao2015",
    ],
)
def test_flags_with_no_proof_are_refused_by_name(dpqkd, flag):
    status, _, err = dpqkd(f"mdi --distance 10 {flag}")
    assert (status, flag.split()[0] in err) == (2, True)


def test_the_command(dpqkd):
    status, out, _ = dpqkd(
        "mdi --phases 10 --distance 0,100 --mu 0.5 --json --plot a.svg --certificate c.json"
    )
    first, second = json.loads(out)["rows"]
    assert (status, first["key_rate"] > second["key_rate"] > 0, dp.verify("c.json").valid) == (
        0,
        True,
        True,
    )
    assert "pair of signals" in Path("a.svg").read_text()
    dpqkd("mdi --distance 100 --mu 0.5 --statistics gains.csv")
    (measured,) = json.loads(dpqkd("mdi --gains gains.csv --json")[1])["rows"]
    assert measured["key_rate"] == pytest.approx(second["key_rate"], rel=1e-9)
    status, _, err = dpqkd("analyze gains.csv")
    assert (status, "dpqkd mdi --gains" in err) == (2, True)


def test_a_nearly_empty_pulse_carries_no_bit_either():
    rows = dp.read_measurements(RUBENOK).to_records()
    dim = [row | {"mu_a": row["mu_a"] or 1e-12, "mu_b": row["mu_b"] or 1e-12} for row in rows]
    with pytest.raises(dp.InconsistentDataError):
        dp.mdi_key_rate(Source(12), gains=dim, key_basis="Z")


def test_what_would_take_hours_is_refused_at_once():
    with pytest.raises(dp.InputError, match="limit of 330"):
        dp.mdi_key_rate(Source(10, gain_error=0.01), LINK, 10, mu=20, decoys=[0.1, 0])


@pytest.mark.parametrize("phases", ["8", "inf"])
def test_what_would_take_all_the_memory_is_bad_input(dpqkd, phases):
    status, out, err = dpqkd(f"mdi --phases {phases} --distance 50 --mu 20")
    assert (status, out, "use lower intensities" in err) == (2, "", True)
