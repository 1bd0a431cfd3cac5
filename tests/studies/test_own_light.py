"""Light of the user's own, from a `Qobj` to a certificate."""

import copy
import json
import math

import numpy as np
import pytest
import qutip
from scipy import stats

import dpqkd_optics as dp
from dpqkd_optics import Interferometer, Receiver, Source
from tests import attacks, oracles
from tests.bounds.test_joint import credit_and_truth, worst_attack
from tests.studies.test_transmitters import BLOCK, LINK, POINT

MUS = (0.5, 0.1, 0)
THERMAL = Source(light=[qutip.thermal_dm(26, mu) for mu in MUS])
PASSIVE = Receiver(True, 0.8, [1, 0.9, 0.8, 0.7], 0, 2e-7)


def as_own(source, **fields):
    return Source(light={x: qutip.Qobj(oracles.mixture(source, x, 16)) for x in MUS}, **fields)


def displaced(mu, coherent=0.02):
    """Thermal light with a little of a coherent field in it."""
    shift = qutip.displace(24, 1j * math.sqrt(coherent * mu))
    return shift * qutip.thermal_dm(24, (1 - coherent) * mu) * shift.dag()


@pytest.mark.parametrize(
    "laser", [Source(math.inf), Source(6), Source(7, gain_error=0.02)], ids=repr
)
def test_a_lasers_states_give_that_lasers_key(laser):
    own = as_own(laser)
    for study, key, given in (
        (dp.key_rate, "key_rate", POINT),
        (dp.key_length, "key_length", BLOCK),
    ):
        ours, theirs = (study(one, LINK, **given) for one in (own, laser))
        assert getattr(ours, key) == pytest.approx(getattr(theirs, key), rel=5e-4)
        assert dp.verify(json.loads(json.dumps(ours.certificate)))


def test_thermal_light_tends_to_its_one_photon_rate():
    source = Source(light=[qutip.thermal_dm(26, mu) for mu in (0.5, 1e-4, 0)])
    found = dp.key_rate(source, LINK, loss_db=20)
    arrives = 0.005 / 1.005  # one minus the generating function
    single = (0.01 + 2e-7) * (1 - oracles.entropy((1e-4 + 1e-7) / (0.01 + 2e-7)))
    qber = (1e-7 + 0.01 * arrives) / (2e-7 + arrives)
    limit = single * 0.5 / 1.5**2 + 2e-7 / 1.5 - 1.16 * (2e-7 + arrives) * oracles.entropy(qber)
    assert (found.mu, found.decoys) == (0.5, (1e-4, 0))
    assert found.gain == pytest.approx(2e-7 + arrives)
    assert 0.995 * limit < found.key_rate <= limit


def test_single_photons_need_no_decoy():
    found = dp.key_rate(Source(light=[qutip.basis(4, 1)]), LINK, loss_db=20)
    ideal = found.gain * (1 - 2.16 * oracles.entropy(found.qber))
    assert found.key_rate == pytest.approx(ideal, rel=1e-3)
    assert dp.verify(found)


def test_a_run_with_a_real_receiver_and_other_flaws():
    light = [displaced(mu) for mu in (0.2, 0.04, 0)]
    source = Source(light=light, leakage=1e-9, encoding="time-bin")
    given = {"shares": [0.7, 0.2, 0.1], "key_basis_share": 0.8, "loss_db": 10}
    plan = dp.key_length(source, LINK, pulses=1e9, **given)
    runs = [dp.key_length(source, counts=plan.statistics, plan=x) for x in (plan, None)]
    assert runs[0].key_length > runs[1].key_length > 0.9 * plan.key_length > 0
    assert all(map(dp.verify, runs))
    assert dp.verify(dp.key_rate(THERMAL, LINK, 30, receiver=PASSIVE))


def test_the_credit_never_passes_the_entropy(monkeypatch):
    states = {mu: displaced(mu, 0.3) for mu in (0.1, 0.025)}
    source = Source(light=states)
    monkeypatch.setattr(oracles, "mixture", lambda _, mu, size: states[mu].full()[:size, :size])
    random = attacks.random_operators(np.random.default_rng(0), 14, "coherent")
    suggested = worst_attack(source, dp.Link(), 0, tuple(states), mismatched=True)
    for kraus in (suggested, attacks.from_operators(source, random, 0.1)):
        found, truth = credit_and_truth(source, kraus, 0.1, "one decoy, mixed")
        assert 0 < found <= truth


def test_the_interferometer_the_cross_check_and_the_link():
    rho = displaced(0.2, 0.3)
    source = Source(light=[rho], encoding_uncertainty=0.01, jitter=0.1)
    assert all(row.agrees for row in dp.cross_check(source, 0.2, [0, 1, 2]))
    optics = Interferometer(Source(light=[rho]), 0.2)
    assert np.allclose(optics.mixture().full(), rho.full(), atol=1e-14)
    lower = np.linalg.cholesky(rho.full()[:8, :8])
    for j in range(3):
        ket = optics.component(j).full()[:8, 0] * math.sqrt(optics.probability(j))
        assert np.allclose(ket, lower[:, j], atol=1e-12)
    for receiver in (None, PASSIVE):
        assert dp.simulate(THERMAL, LINK, 50, 0.5, receiver=receiver)[0].agrees


def test_the_general_receiver_model_is_the_lasers_for_poisson_light():
    own, laser = (
        dp.simulate(one, LINK, 20, 0.5, receiver=PASSIVE)[0]
        for one in (as_own(Source(math.inf), split=0.4), Source(math.inf, split=0.4))
    )
    for name in ("key_gain_exact", "test_gain_exact", "cross_gain_exact", "qber_exact"):
        assert getattr(own, name) == pytest.approx(getattr(laser, name), rel=1e-9)


def diagonal(*weights):
    return qutip.qdiags([[*weights, 0, 0, 0]], [0])


@pytest.mark.parametrize(
    ("light", "message"),
    [
        ([qutip.tensor(qutip.basis(4, 0), qutip.basis(4, 1))], "one mode"),
        ([qutip.thermal_dm(6, 0.5)], "top of its 6 levels"),
        ([qutip.thermal_dm(101, 0.5)], "2 to 100 levels"),
        ([diagonal(0.5, 0.4)], "trace 0.9"),
        ([diagonal(0.99, 0.01 - 9e-7)], "trace 0.9999991"),
        ([qutip.basis(3, 1)], "top of its 3 levels"),
        ([(qutip.basis(8, 1) + 0.1 * qutip.basis(8, 5)).unit()], "top of its 8 levels"),
        ([2 * qutip.basis(4, 1)], "trace 4"),
        ({0.3: diagonal(0.9, -0.1, 0.2)}, r"light\[0.3\] has the negative eigenvalue -0.1"),
        ([diagonal(0.5, 0.5) + 0.1 * qutip.destroy(5)], "not Hermitian"),
        ([diagonal(math.nan, 1)], "not finite"),
        ([qutip.basis(4, 1).dag()], "got a bra"),
        ([np.eye(3)], "qutip ket or density matrix"),
        ([], "got none"),
        ([diagonal(0.5, 0.5)] * 2, "different intensities"),
        ([diagonal(1)], "one above 0"),
        ({0.1: diagonal(0.5, 0.5)}, "mean photon number of 0.5"),
        ({0.5: diagonal(0.5, 0.5), 0: diagonal(0.999, 0.001)}, "mean photon number of 0.001"),
        ([diagonal(0, 0, 1)], "neither vacuum nor single photons"),
    ],
)
def test_bad_states(light, message):
    with pytest.raises(dp.InputError, match=message):
        Source(light=light)


def test_what_it_has_no_state_or_no_proof_for():
    for name, value in {"phases": 8, "intensity_uncertainty": 0.01, "settling": 0.01}.items():
        with pytest.raises(dp.InputError, match=f"no proof for light of your own with {name}"):
            Source(light=THERMAL.light, **{name: value})
    with pytest.raises(dp.InputError, match=r"intensities 0\.5, 0\.1, 0; got 0\.4"):
        dp.key_rate(THERMAL, LINK, 10, mu=0.4)
    with pytest.raises(dp.InputError, match=r"counts_made_up.*got 0\.12"):
        dp.key_length(THERMAL, counts=oracles.SAMPLES / "counts_made_up.csv")
    with pytest.raises(dp.InputError, match="no proof for light of your own"):
        dp.key_rate(THERMAL, LINK, 10, method="cao2015")


def test_a_certificate_holds_only_for_its_own_states():
    proof = dp.key_rate(as_own(Source(math.inf)), LINK, **POINT).certificate
    other, moved = copy.deepcopy(proof), copy.deepcopy(proof)
    weights = stats.nbinom.pmf(range(16), 20, 20 / 20.5)  # a little bunched
    other["source"]["light"]["columns"][0] = [[[n, x**0.5, 0]] for n, x in enumerate(weights)]
    moved["statistics"][1]["intensity"] = 0.101
    assert [dp.verify(x).valid for x in (proof, other, moved)] == [True, False, False]
    proof["statistics"] = [
        row | {"intensity_margin": 1e-3 * (not row["intensity"])} for row in proof["statistics"]
    ]
    proof["multipliers"] = {name: [*y[:2], 0] for name, y in proof["multipliers"].items()}
    assert "no state for the intensity of row 3" in dp.verify(proof)[0].problem
