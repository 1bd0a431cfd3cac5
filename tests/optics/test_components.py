import math

import numpy as np
import pytest
import qutip

from dpqkd_optics.optics import components


def coherent(size, alpha):
    return qutip.coherent(size, alpha, method="analytic")


def test_hong_ou_mandel():
    out = (components.beam_splitter(3, 0.5) @ qutip.basis([3, 3], [1, 1])).full().reshape(3, 3)
    assert abs(out[1, 1]) < 1e-15
    assert np.abs([out[2, 0], out[0, 2]]) ** 2 == pytest.approx([0.5, 0.5])


@pytest.mark.parametrize("split", [0.5, 0.1])
def test_the_splitter_is_right_up_to_the_cutoff(split):
    out = (components.beam_splitter(9, split) @ qutip.basis([9, 9], [8, 0])).full().reshape(9, 9)
    binomial = [math.comb(8, k) * split**k * (1 - split) ** (8 - k) for k in range(9)]
    assert [out[8 - k, k] for k in range(9)] == pytest.approx(np.sqrt(binomial), abs=1e-14)


def test_loss_scales_a_coherent_state():
    kraus = components.loss_channel(25, 0.3)
    light = coherent(25, 1.1).full()
    after = sum(k.full() @ light @ light.conj().T @ k.full().conj().T for k in kraus)
    expected = coherent(25, 1.1 * math.sqrt(0.3)).full()
    assert after == pytest.approx(expected @ expected.conj().T, abs=1e-12)


def test_jitter_is_a_gaussian_average_of_phases():
    light = coherent(15, 0.8)
    nodes, weights = np.polynomial.hermite_e.hermegauss(60)
    turned = [coherent(15, 0.8 * np.exp(0.3j * x)).full() for x in nodes]
    expected = sum(w * v @ v.conj().T for w, v in zip(weights, turned, strict=True)) / weights.sum()
    columns = np.hstack([(k @ light).full() for k in components.jitter_channel(15, 0.3)])
    assert columns @ columns.conj().T == pytest.approx(expected, abs=1e-13)


def test_tidyup_is_restored_after_an_error():
    with pytest.raises(ZeroDivisionError), components.keeping_small_entries():
        _ = 1 / qutip.settings.core["auto_tidyup"]
    assert qutip.settings.core["auto_tidyup"] is True
