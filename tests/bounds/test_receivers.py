"""The hidden outcomes against Bob's true operators, and the credit against H(A|Eve)."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dpqkd_optics as dp
from dpqkd_optics import Receiver, Source
from dpqkd_optics.certificates.outcomes import hidden_outcomes
from dpqkd_optics.schemes.bb84 import encoding, outcomes
from tests import inside, oracles, receivers
from tests.receivers import K, N

RECEIVERS = [
    Receiver(efficiencies=[1, 0.9, 0.8, 0.95], efficiency_uncertainty=0.03),
    Receiver(efficiency_uncertainty=0.01, dark_counts=(1e-5, 1e-4)),
    Receiver(True, 0.5, dark_counts=0),
    Receiver(True, 0.9, [1, 0.9, 0.6, 0.55], 0.02, 1e-5),
    Receiver(True, 0.7, [1, 1, 0, 0.5], 0.05, (2e-5, 5e-5)),
    Receiver(True, 0.5, [1, 0.6, 0.9, 0.5], 0.3, 0),
    Receiver(True, 0.3, [0.8, 0.8, 1, 0], dark_counts=1e-3),
]


def function_of(operator, function):
    values, vectors = np.linalg.eigh(operator)
    return (vectors * function(values)) @ vectors.conj().T


def greatest_excess(receiver, rng):
    """How far the true operator sum_p A_p Pi_p rises above what the listed outcomes allow.

    Bob's first measurement counts the photons in the test basis's two modes. The weights A_p of
    the patterns stand for those of any events.
    """
    bases = receivers.modes(*rng.normal(0, 1, 2)), receivers.modes(*rng.normal(0, 1, 2))
    efficiencies, darks = receivers.true_detectors(receiver, rng, bases, rng.random() < 0.7)
    key_0, key_1, *others = receivers.povm(receiver.passive, efficiencies, darks, bases)
    turn = receivers.lifted(bases[1])
    true = [turn.conj().T @ x @ turn for x in (key_0 + key_1, *others)]
    response = outcomes.response_of(receiver)
    credited = [h for h in response.outcomes if h.good]
    dark = np.array([x[0, 0].real for x in true])
    worst = max(*(dark - np.array(response.dark)[:, 1]), *(np.array(response.dark)[:, 0] - dark))
    for weights in [
        *np.eye(4),
        *-np.eye(4),
        *rng.normal(size=(12, 4)) * 10 ** rng.uniform(-1, 1, (12, 4)),
    ]:
        none = weights @ dark

        def most(h, weights=weights, none=none):
            """With a weight, Bob's true outcome is a mixture of it and of none."""
            greatest = (np.array(h.chances) * weights[:, None]).max(axis=1).sum()
            if h.weight == 1:
                return greatest
            least_none = (np.array(response.dark) * weights[:, None]).min(axis=1).sum()
            return none + h.weight * max(greatest - least_none, 0)

        by_guess = [max(most(h) for h in credited if h.guess == o) for o in (0, 1)]
        allowed = np.where(K == 0, by_guess[0], np.where(K == N, by_guess[1], max(by_guess)))
        if receiver.passive:
            several = max(most(h) for h in response.outcomes if not h.good)
            unseen = np.where(K == 0, not efficiencies[2], (K == N) & (not efficiencies[3]))
            # Of several photons, or of one that the test arm cannot see, Bob may register none.
            lossy = np.maximum(np.where(unseen, allowed, several), none)
            allowed = np.where((N == 1) & ~unseen, allowed, lossy)
        allowed = np.where(N == 0, none, allowed)
        gap = np.tensordot(weights, true, 1) - np.diag(allowed)
        worst = max(worst, np.linalg.eigvalsh(gap)[-1])
    assert all(h.good <= h.chances[0][0] for h in credited)
    return worst


@settings(max_examples=60)
@given(st.sampled_from(RECEIVERS), st.integers(0, 2**32))
def test_bobs_true_operators_lie_below_the_hidden_outcomes(receiver, seed):
    assert greatest_excess(receiver, np.random.default_rng(seed)) < 1e-12


@pytest.mark.parametrize("receiver", RECEIVERS)
def test_the_verifier_derives_the_same_outcomes(receiver):
    def numbers(chances, good, guess, weight):
        return [
            *(round(float(end), 12) for span in chances for end in span),
            round(float(good), 12),
            guess,
            round(float(weight), 12),
        ]

    (theirs, none), ours = hidden_outcomes(receiver, 4), outcomes.response_of(receiver)
    listed = [numbers(map(h.chance, outcomes.PATTERNS), *h[1:]) for h in (*theirs, none)]
    assert sorted(listed) == sorted(numbers(*h) for h in (*ours.outcomes, (ours.dark, 0, 0, 1)))


def credit_and_truth(receiver, states, seed, phases=math.inf, **attack):
    rng, source, mus = np.random.default_rng(seed), Source(phases, states=states), (0.3, 0.02, 0)
    turned = rng.normal(0, 0.03, 4)
    bases = receivers.modes(*turned[:2]), receivers.modes(math.pi / 2 + turned[2], turned[3])
    if receiver.has_one_test_detector and receiver.efficiencies[2]:  # it watches for errors
        bases = bases[0], bases[1][:, ::-1]
    efficiencies, darks = receivers.true_detectors(receiver, rng, bases)
    operators = receivers.povm(receiver.passive, efficiencies, darks, bases)
    isometry = receivers.channel(rng, 7, **attack)
    table = receivers.table(source, receiver, isometry, operators, mus)
    return inside.credit(source, table, receiver), receivers.secret_bits(
        source, isometry, operators, mus[0]
    )


@settings(max_examples=18)
@given(
    st.sampled_from(RECEIVERS),
    st.sampled_from([3, 4]),
    st.integers(0, 2**32),
    st.sampled_from([7, math.inf]),
    st.sampled_from([0, 0.02, 0.3]),
    st.sampled_from([0, 0.1]),
    st.sampled_from([0, 0.2]),
)
def test_the_credit_never_passes_the_entropy(
    receiver, states, seed, phases, copying, twist, filtering
):
    attack = {"copying": copying, "twist": twist, "filtering": filtering}
    found, truth = credit_and_truth(receiver, states, seed, phases, **attack)
    assert found <= truth


RESENDING = Receiver(True, 0.9, dark_counts=0), 4, 1
SHIFTING = Receiver(efficiencies=[0.8, 0.8, 1, 1], efficiency_uncertainty=0.03), 3, 3


@pytest.mark.parametrize(
    ("case", "attack"), [(RESENDING, {"copying": 0.3}), (SHIFTING, {"twist": 0.1})]
)
def test_those_attacks_leave_key(case, attack):
    found, truth = credit_and_truth(*case, **attack)
    assert 0.3 * truth < found <= truth


@pytest.fixture
def breaking(monkeypatch):
    monkeypatch.setattr(outcomes, "response_of", outcomes.response_of.__wrapped__)
    monkeypatch.setattr(encoding, "response_of", outcomes.response_of)
    return monkeypatch


def test_both_checks_catch_a_kappa_that_is_too_large(breaking):
    right = outcomes.kappa
    breaking.setattr(outcomes, "kappa", lambda *given: 2 * right(*given))
    assert greatest_excess(RESENDING[0], np.random.default_rng(0)) > 0.01
    found, truth = credit_and_truth(*RESENDING, copying=0.3)
    assert found > truth


def test_both_checks_catch_an_interval_that_is_too_narrow(breaking):
    right = outcomes._one_photon
    breaking.setattr(outcomes, "_one_photon", lambda key, *rest: right((key[1], key[1]), *rest))
    assert greatest_excess(SHIFTING[0], np.random.default_rng(0)) > 0.01
    found, truth = credit_and_truth(*SHIFTING, twist=0.1)
    assert found > truth


def test_three_states_from_a_table_by_basis_leave_no_more_than_the_attack():
    # The test rows are of one state. A channel with these statistics leaves 4,174,899 bits.
    counts = oracles.FAULTS / "three_state.csv"
    three, four = (dp.key_length(Source(math.inf, states=n), counts=counts) for n in (3, 4))
    assert (three.key_length, "full table" in three.note, dp.verify(three).valid) == (0, True, True)
    assert "four states" in four.assumptions[0]


def test_the_vacuum_of_one_test_state_is_not_half_wrong():
    source, lossy = (
        Source(math.inf, states=3),
        [1e-4 - math.expm1(-0.01 * mu) for mu in (0.5, 0.1, 0)],
    )
    rows = [("key", 0.5, lossy[0], 0.03), ("test", 0.5, lossy[0], 0.03), ("test", 0, 1e-4, 0.9)]
    rows += [("key_0/T1", 0, 0.9e-4, None)]
    basis, *columns = zip(*rows, strict=True)
    forged = dp.analyze(source, dp.Measurements(*columns, basis=basis)).certificate
    for y in (100, -100):  # the two events have one operator, so these cancel in M
        forged["multipliers"] = {"wrong": [0, 0, y, 0], "clicks": [0, 0, 0, -y]}
        assert dp.verify(forged)[0].key_rate_supported == 0


def test_the_operators_of_efficient_detectors_pass_outcomes_without_headroom(breaking):
    breaking.setattr(outcomes, "headroom", lambda *_: 1.0)
    assert max(greatest_excess(RECEIVERS[5], np.random.default_rng(k)) for k in range(5)) > 0.1


def test_an_uncertain_splitter_before_efficient_detectors():
    # The splitter favours one arm or the other by the colour. Eve sends lone photons in one colour.
    # Of any larger pulse she sends one photon in the other, and learns the bit from the rest.
    bob = Receiver(True, 0.5, efficiency_uncertainty=0.3, dark_counts=0)
    counts = oracles.FAULTS / "uncertain_splitter_attack.csv"
    with pytest.warns(dp.DataWarning, match="cross clicks"):
        found = dp.key_length(Source(math.inf), counts=counts, receiver=bob, leaked_bits=0)
    mus, sent = np.array([0.8, 0.2]), np.array([3e9, 1.5e9])
    one, several = mus * np.exp(-mus), 1 - (1 + mus) * np.exp(-mus)
    yields = np.linalg.solve(np.transpose([one, several]), [2 * 282879774, 2 * 43060998] / sent)
    entropy = yields[0] * one @ sent
    assert entropy == pytest.approx(406_219_121, abs=10)
    assert 0.5 * entropy < found.key_length <= entropy
    (verdict,) = dp.verify(found)
    assert (verdict.valid, verdict.format, "granted" in verdict.assumptions) == (True, 4, False)

    stored = oracles.reference("format3/uncertain_splitter.json")
    assert stored["key_length"] > entropy
    assert "a chance above 0.538" in dp.verify(stored)[0].assumptions
    assert "TOO HIGH, so compute it again" in dp.verify(stored).notes[2]
    assert (dp.verify(stored).valid, dp.verify(stored | {"format": 4}).valid) == (True, False)
