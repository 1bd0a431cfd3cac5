"""Keys from elements and from emitted states."""

import copy
import json
import math

import numpy as np
import pytest
import qutip

import dpqkd_optics as dp
from dpqkd_optics import Link, Receiver, Source
from dpqkd_optics.elements import Channel, Dephasing, Kerr, Loss, Phase
from dpqkd_optics.optics import stages
from tests import oracles

LINK = Link(0.2, 1, 2e-7, 0.01)
POINT = {"loss_db": 20, "mu": 0.5, "decoys": [0.1, 0]}
BLOCK = POINT | {"pulses": 1e10, "shares": [0.7, 0.2, 0.1], "key_basis_share": 0.8}
IDLE = {"pm1": [Phase(0)]}
KERR = Source(6, elements={"splitter": [Kerr(0.02, "signal")]})


def rate(source, **changes):
    return dp.key_rate(source, LINK, **POINT | changes).key_rate


def standard(mu):
    return oracles.emitted(Source(8), mu, 18)


def test_the_reference_rates():
    lossy = Source(8, elements={"pm2": [lambda k, b: Loss(0.1 * b, "signal")]})
    # The reference turns tag 1 towards one test state, and not both, which costs it 3%.
    assert 0.0020848 < rate(lossy) < 1.05 * 0.0020848

    amplitudes = 1 + np.array([0, 0.005, 0.01, 0.015, 0.02, 0.015, 0.01, 0.005])
    dimmed = Source(8, elements={"pm1": [lambda k, b: Loss(20 * math.log10(1.02 / amplitudes[k]))]})
    assert rate(dimmed, mu=0.5 * 1.02**2, decoys=[0.1 * 1.02**2, 0]) == pytest.approx(
        0.0021905, rel=0.01
    )

    weak, strong, half = 10**-1.15, (1 - 10**-2.3) ** 0.5, 0.5**0.5
    photons = [(strong, weak), (half, half), (weak, strong), (half, -half)]
    bins = Source(
        emitted=lambda mu: oracles.emitted(Source(8), mu, 14, photons), encoding="time-bin"
    )
    assert rate(bins) == pytest.approx(0.0019874, rel=0.01)


@pytest.mark.parametrize(
    ("flaws", "receiver"),
    [
        ({"phases": 4}, None),
        ({"phases": math.inf, "split": 0.4, "encoding_errors": [0, 0.1, 0.05, 0]}, None),
        ({"phase_errors": [0, 0.03, -0.02, 0.01, 0, 0.04], "jitter": 0.1}, None),
        ({"phases": 8, "leakage": 1e-7, "memory": 1}, None),
        ({"phases": 8, "encoding": "time-bin"}, Receiver(efficiencies=(1, 0.9, 0.8, 0.9))),
        ({"phases": 8, "split": 0.3}, Receiver(balanced=True)),
        ({"phases": 8, "states": 3}, Receiver(True, 0.8, efficiency_uncertainty=0.02)),
    ],
)
def test_elements_that_do_nothing_leave_the_key(flaws, receiver):
    point = {"receiver": receiver, "mu": 0.1, "decoys": [0.02, 0], "loss_db": 10}
    found = dp.key_rate(Source(**flaws, elements=IDLE), LINK, **point)
    assert found.key_rate == pytest.approx(rate(Source(**flaws), **point), rel=5e-3)
    (verdict,) = dp.verify(found)
    assert verdict.valid
    assert verdict.key_rate_supported == pytest.approx(found.key_rate, rel=1e-3)
    assert "against those of coherent light" in found.note


def test_the_standard_states_given_outright():
    def densities(mu):
        optics = dp.Interferometer(Source(8), mu)
        return [optics.state(basis, bit) for bit in (0, 1) for basis in "xy"]

    given = Source(emitted={mu: densities(mu) for mu in (0.5, 0.1, 0)})
    found = dp.key_rate(given, LINK, loss_db=20)
    assert (found.mu, found.decoys) == (0.5, (0.1, 0))
    assert found.key_rate == pytest.approx(rate(Source(8)), rel=5e-3)
    assert "given outright" in found.note
    assert rate(Source(emitted=given.emitted, leakage=1e-6)) == pytest.approx(
        rate(Source(8, leakage=1e-6)), rel=5e-3
    )


def test_the_intensities_are_optimised():
    best = dp.key_rate(Source(4), LINK, loss_db=20)
    source = Source(emitted=lambda mu: oracles.emitted(Source(4), mu, 18))
    found = dp.key_rate(source, LINK, loss_db=20)
    assert found.key_rate == pytest.approx(best.key_rate, rel=5e-3)
    assert found.mu == pytest.approx(best.mu, rel=0.1)


def test_light_as_a_function_is_optimised():
    def thermal(mu):
        return qutip.thermal_dm(60, mu, method="analytic") if mu else qutip.fock_dm(60, 0)

    found = dp.key_rate(Source(light=thermal), LINK, loss_db=20, decoys=[0.02, 0])
    fixed = Source(light={mu: thermal(mu) for mu in (found.mu, 0.02, 0)})
    assert found.key_rate == pytest.approx(dp.key_rate(fixed, LINK, loss_db=20).key_rate, rel=5e-3)
    assert 0.2 < found.mu < 1


def test_dephasing_after_pm1_is_secret_jitter():
    found = dp.key_rate(Source(4, elements={"pm1": [Dephasing(0.3)]}), LINK, **POINT)
    assert found.key_rate == pytest.approx(rate(Source(4, secret_jitter=0.3)), rel=1e-3)
    assert "against a larger cutoff" in found.note


@pytest.fixture(scope="module")
def plan():
    return dp.key_length(KERR, LINK, **BLOCK, sample=1)


def test_a_run_with_a_plan_and_without(plan, tmp_path):
    planned, free = (dp.key_length(KERR, counts=plan.statistics, plan=x) for x in (plan, None))
    assert planned.key_length == pytest.approx(plan.key_length, rel=0.02)
    assert 0.95 * planned.key_length < free.key_length < planned.key_length
    dp.write_certificate([planned, free], tmp_path / "run.json")
    dp.write_results(dp.key_length([KERR], counts=plan.statistics), tmp_path / "rows.json")
    for row, verdict in zip((planned, free), dp.verify(tmp_path / "run.json"), strict=True):
        assert (verdict.valid, verdict.format) == (True, 4)
        assert verdict.key_length_supported == pytest.approx(row.key_length, rel=1e-4)
        assert verdict.assumptions == row.assumptions
    other = Source(6, elements={"splitter": [Kerr(0.03, "signal")]})
    with pytest.raises(dp.InputError, match="other states at the intensity"):
        dp.key_length(other, counts=plan.statistics, plan=plan)
    assert dp.analyze(KERR, plan.statistics, failure_probability=1e-10).key_rate > 0


def test_the_verifier_judges_the_stored_states(plan):
    def edited(change):
        certificate = copy.deepcopy(plan.certificate)
        change(certificate["source"]["emitted"]["states"][0])
        return dp.verify(json.loads(json.dumps(certificate)))[0]

    def scaled(states):
        for part in ("real", "imaginary"):
            states[0][part] = (1.001 * np.array(states[0][part])).tolist()

    assert "has the trace" in edited(scaled).problem
    assert not edited(lambda states: states[2].update(unknown=1e-7))
    assert not edited(lambda states: states.__setitem__(2, states[1]))
    with pytest.raises(dp.InputError, match="no proof for emitted"):
        dp.verify(plan.certificate | {"bound": "finite"})


def test_a_wrong_simulation_stops_the_key(monkeypatch):
    right = stages.steps_of
    monkeypatch.setattr(stages, "steps_of", lambda _, *rest: right(Loss(1.0001), *rest))
    with pytest.raises(dp.CrossCheckError, match="differ from those of coherent light"):
        rate(Source(8, elements={"pm1": [Loss(1)]}))


def test_a_channel_that_changes_with_the_cutoff_stops_the_key():
    drifting = Channel(lambda levels: (1e-3j * levels * qutip.num(levels)).expm(), "signal")
    with pytest.raises(dp.CrossCheckError, match="differ from those at a cutoff"):
        rate(Source(8, elements={"pm2": [drifting]}))


def test_the_weight_that_is_not_stored_is_charged():
    few, many = (
        Source(emitted=lambda mu, d=d: oracles.emitted(Source(8), mu, d)) for d in (11, 18)
    )
    assert 0.97 * rate(many) < rate(few) < 0.9999 * rate(many)


def test_what_looks_like_noise_is_charged():
    def noisy(size):
        rho = qutip.basis([5, 5], [1, 0]).proj() + size * qutip.basis([5, 5], [2, 0]).proj()
        return Source(emitted={1: [rho - size * qutip.basis([5, 5], [0, 2]).proj()] * 4})

    assert noisy(1e-10).emitted.at(1)[0].unknown >= 1e-10
    with pytest.raises(dp.InputError, match="cannot be told from noise"):
        noisy(9e-9)


def test_a_function_is_asked_again_for_a_new_source():
    angle = [0.0]
    turn = Channel(lambda levels: (1j * angle[0] * qutip.num(levels)).expm(), "signal")
    before = rate(Source(8, elements={"pm2": [turn]}))
    angle[0] = 0.2
    after = rate(Source(8, elements={"pm2": [turn]}))
    assert after == pytest.approx(
        rate(Source(8, elements={"pm2": [Phase(0.2, "signal")]})), rel=1e-3
    )
    assert after < 0.9 * before


def test_an_intensity_0_with_light_is_not_pooled():
    glow = Channel(lambda levels: qutip.displace(levels, 0.003), "signal")
    source = Source(8, elements={"splitter": [lambda k, b: None if b % 2 else glow]})
    bob = Receiver(True, 0.8)
    found, dark = (
        dp.key_rate(x, LINK, receiver=bob, **POINT) for x in (source, Source(8, elements=IDLE))
    )
    pooled = [any("any/" in x["basis"] for x in y.certificate["statistics"]) for y in (found, dark)]
    assert pooled == [False, True]
    assert dp.verify(found).valid
    with pytest.raises(dp.InputError, match=r"any/.* only for the vacuum"):
        dp.verify(dark.certificate | {"source": found.certificate["source"]})


@pytest.mark.parametrize("source", [KERR, Source(6, encoding_errors=[0, 0.1, 0, 0])], ids=repr)
@pytest.mark.parametrize("receiver", [None, Receiver(True, 0.5, dark_counts=1e-6)])
def test_the_test_basis_cannot_stand_for_the_key_states(source, receiver):
    table = dp.key_rate(source, LINK, receiver=receiver, **POINT).statistics
    with pytest.raises(dp.InputError, match=r"key_0, key_1|table's test basis"):
        dp.analyze(source, table, receiver=receiver, key_basis="test")


VACUUM = qutip.basis([4, 4], [0, 0])


@pytest.mark.parametrize(
    ("states", "message"),
    [
        (VACUUM, r"emitted\[0.5\] must list a state for each"),
        ([VACUUM] * 2, "4 settings; got 2"),
        ([VACUUM, qutip.basis(4, 0)] * 2, r"emitted\[0.5\]\[1\] must be of two modes"),
        ([VACUUM, VACUUM, 0.9 * VACUUM, VACUUM], r"\[2\] has the trace 0.81"),
        ([qutip.tensor([qutip.coherent(6, 0.5)] * 2)] * 4, "at the top of its 6 levels"),
        ([VACUUM] * 4, "no single photons"),
        (standard(0.5)[:3], "has 3 states"),
    ],
)
def test_what_is_no_state(states, message):
    with pytest.raises(dp.InputError, match=message):
        dp.key_rate(Source(emitted={0.5: states}), LINK, 0)


@pytest.mark.parametrize(
    ("flaws", "options", "message"),
    [
        ({"phase_uncertainty": 0.01}, {}, "no proof .*--phase-uncertainty.*leakage"),
        ({"settling": 0.01}, {}, "no proof .*--settling"),
        ({"jitter": 0.1}, {}, "no proof for jitter"),
        ({}, {"key_basis": "both"}, "both bases has no proof"),
    ],
)
def test_what_has_no_proof(flaws, options, message):
    source = Source(8, elements={"pm1": [Channel(qutip.qeye)]}, **flaws)
    with pytest.raises(dp.InputError, match=message):
        rate(source, **options)


def test_a_figure_tells_sources_with_elements_apart():
    sources = [Source(6), KERR, Source(6, elements=IDLE)]
    ax = dp.plot.key_rate(dp.sweep(sources, LINK, [0, 50], mu=0.1))
    assert ax.get_legend_handles_labels()[1] == [
        "$N$ = 6",
        "$N$ = 6, optics 1",
        "$N$ = 6, optics 2",
    ]


def test_a_stored_certificate_still_verifies():
    (verdict,) = dp.verify(oracles.DATA / "format4/emitted.json")
    assert verdict.valid
    assert verdict.key_length_supported == pytest.approx(verdict.key_length, rel=1e-4)
    assert verdict.key_length > 0
