"""Stages and elements, against states that are built by hand in qutip."""

import math
import pickle

import numpy as np
import pytest
import qutip

import dpqkd_optics as dp
from dpqkd_optics import Interferometer, Source
from dpqkd_optics.elements import Channel, Coupler, Dephasing, Kerr, Loss, Phase
from dpqkd_optics.optics import channels

SIZE, MU = 14, 0.3


def coherent(*alphas):
    return qutip.tensor([qutip.coherent(SIZE, x, method="analytic") for x in alphas])


def optics(phases=1, **elements):
    return Interferometer(Source(phases, elements=elements), MU, SIZE)


pytestmark = pytest.mark.filterwarnings("ignore::dpqkd_optics.CutoffWarning")


def test_the_light_after_each_stage():
    plain, alpha = optics(4), math.sqrt(MU)
    assert dp.infidelity(plain.state(after="laser"), coherent(alpha)) < 1e-25
    assert plain.state(after="pm1") == plain.mixture() == plain.density(after="pm1")
    for after, turn, state in [
        ("splitter", 1, plain.state(after="splitter")),
        ("pm2", -1j, plain.state("y", 1)),
        ("pm2", np.exp(0.3j), plain.state(0.3)),
    ]:
        halves = alpha * 1j ** np.arange(4) / math.sqrt(2)
        assert dp.infidelity(state, [coherent(x, x * turn) / 2 for x in halves]) < 1e-13, after


def test_linear_elements_keep_light_coherent():
    inserted = optics(
        laser=[Loss(3)],
        splitter=[Phase(0.4, "reference"), Coupler(0.2)],
        pm2=[lambda k, b: Loss(b, "signal"), Phase(0.1)],
    )
    a, b = math.sqrt(MU * 10**-0.3 / 2) * np.array([np.exp(0.4j), 1])
    a, b = 0.8**0.5 * a - 0.2**0.5 * b, 0.2**0.5 * a + 0.8**0.5 * b
    expected = coherent(a * np.exp(0.1j), -b * 10**-0.1 * np.exp(0.1j))
    assert dp.infidelity(inserted.state("x", 1), expected) < 1e-14


def test_kerr_in_one_arm_and_as_a_channel():
    n = qutip.num(SIZE)
    kerr = (0.2j * n * (n - 1)).expm()
    both = qutip.tensor(qutip.qeye(SIZE), kerr)
    expected = both @ coherent(*[math.sqrt(MU / 2)] * 2)
    for element in (
        Kerr(0.2, "signal"),
        Channel(kerr, "signal"),
        Channel(both),
        Channel(qutip.to_super(kerr), "signal"),
        Channel(lambda d: (0.2j * qutip.num(d) * (qutip.num(d) - 1)).expm(), "signal"),
    ):
        assert dp.infidelity(optics(splitter=[element]).state("x", 0, j=0), expected) < 1e-14, (
            element
        )


def test_a_master_equation_is_a_loss():
    decay = qutip.liouvillian(None, [qutip.destroy(SIZE)]) * (0.1 * math.log(10))
    ours, theirs = (optics(4, pm1=[x]).state("y", 0, 1) for x in (Loss(1), Channel(decay.expm())))
    assert ours.isoper
    assert dp.infidelity(ours, theirs) < 1e-12


def test_dephasing_is_jitter():
    noisy = Interferometer(Source(4, secret_jitter=0.3), MU)
    inserted = Interferometer(Source(4, elements={"pm2": [Dephasing(0.3)]}), MU)
    assert inserted.infidelity(1) == pytest.approx(dp.infidelity_exact(noisy.source, MU, 1))
    assert dp.infidelity(inserted.density("x"), noisy.density("x")) < 1e-13


@pytest.mark.parametrize("sigma", [0, 1e-9, 0.01, 0.3, 5])
def test_the_kraus_operators_of_dephasing(sigma):
    factor, lags = channels._dephasing(sigma, 40), np.subtract.outer(range(40), range(40))
    assert factor.T @ factor == pytest.approx(np.exp(-0.5 * (sigma * lags) ** 2), abs=1e-13)


def test_a_phase_that_depends_on_k_is_a_phase_error():
    errors = [0, 0.1, -0.2, 0.05]
    inserted = Interferometer(Source(4, elements={"pm1": [lambda k, b: Phase(errors[k])]}), MU)
    for j in (0, 1):
        assert inserted.infidelity(j) == pytest.approx(
            dp.infidelity_exact(Source(4, errors), MU, j)
        )
        assert inserted.probability(j) == pytest.approx(
            dp.component_probability(Source(4, errors), MU, j)
        )


def test_the_cutoff_grows_for_an_element_that_adds_photons():
    source = Source(2, elements={"pm1": [Channel(qutip.displace(45, 1.5))]})
    state = Interferometer(source, 0.01).mixture()
    assert qutip.expect(qutip.num(state.shape[0]), state) == pytest.approx(2.26, rel=1e-9)


def test_light_as_a_function_of_mu():
    source = Source(light=lambda mu: qutip.thermal_dm(30, mu, method="analytic"))
    state = Interferometer(source, 0.2).mixture()
    assert state.diag()[:3] == pytest.approx([0.2**n / 1.2 ** (n + 1) for n in range(3)])


def test_a_source_with_elements_is_a_value():
    first, second = (Source(8, elements={"pm1": [Loss(1)], "pm2": []}) for _ in range(2))
    assert first == second == pickle.loads(pickle.dumps(first))
    assert Source(8, elements={}) == Source(8)


@pytest.mark.parametrize("phases", [4, math.inf])
def test_the_cross_check_names_its_route(phases):
    varied = [lambda k, b: Loss(0.2 * b + 0.1 * k * (phases == 4), "signal"), Coupler(0.01)]
    linear = Source(phases, jitter=0.1, elements={"pm1": [Loss(1)], "pm2": varied})
    for row in dp.cross_check(linear, 0.1):
        assert (row.agrees, row.note) == (True, "held against the overlaps of coherent light")
        assert row.infidelity_simulated == pytest.approx(row.infidelity_exact, rel=1e-6, abs=1e-12)
    (row,) = dp.cross_check(Source(phases, elements={"pm2": [Kerr(0.1, "signal")]}), 0.1, 1)
    assert (row.agrees, row.note[:21]) == (True, "held against a cutoff")
    assert row.infidelity_simulated == pytest.approx(dp.infidelity_exact(Source(phases), 0.1, 1))
    assert not dp.cross_check(linear, 0.5, 1, cutoff=4)[0].agrees


def test_the_layout():
    drawn = optics(8, splitter=[Kerr(0.01, "signal"), Coupler(0.1)])
    labels = [text.get_text() for text in drawn.draw().texts]
    assert labels[-3:] == ["Kerr\n0.01 rad", "Coupler\n0.1", "PM2"]
    assert "<svg" in drawn._repr_svg_()


EYE = qutip.qeye(SIZE)


@pytest.mark.parametrize(
    ("elements", "message"),
    [
        ({"pm3": []}, "stage of elements must be one of"),
        (
            {"pm1": [Loss(1, "signal")]},
            r"Loss\(db=1.0, arm='signal'\) .* arms begin at the splitter",
        ),
        ({"pm1": [EYE]}, "put it in a Channel"),
        ({"pm1": [lambda k, b: 3]}, "got a int"),
        ({"pm2": [Channel(EYE)]}, "Channel.* acts on 1 .* must act on 2; name its arm"),
        ({"pm1": [Channel(qutip.tensor(EYE, EYE))]}, "acts on 2 .* must act on 1"),
        ({"pm1": [Channel([EYE, 0.1 * EYE])]}, "Channel.* creates trace.* 1.01"),
        ({"pm1": [Channel(0.9 * EYE)]}, "loses 0.19 of the light's trace"),
        ({"pm1": [Channel([EYE, qutip.qeye(3)])]}, "one space to itself"),
        ({"pm1": [Channel(qutip.qeye(4))]}, "too few levels"),
        (
            {"pm1": [Channel(qutip.displace(SIZE, 2))]},
            "after Channel.* at the top of its 14 levels",
        ),
        ({"pm1": [Channel(2 * qutip.to_super(EYE) - qutip.to_super(qutip.num(SIZE)))]}, "positive"),
        ({"pm1": [Channel(np.eye(3))]}, "must hold a qutip"),
    ],
)
def test_what_is_no_element(elements, message):
    with pytest.raises(dp.InputError, match=message):
        Interferometer(Source(4, elements=elements)).state("x", 0)


def test_what_has_no_model_of_elements():
    source = Source(4, elements={"pm1": [lambda k, b: Loss(b)]})
    for call in (
        lambda: dp.infidelity_exact(source, [0.5], 1),
        lambda: dp.simulate(source, dp.Link(), 0),
    ):
        with pytest.raises(dp.InputError, match="no model of elements"):
            call()
    with pytest.raises(dp.InputError, match="depends on the basis and the bit"):
        Interferometer(source).mixture()
