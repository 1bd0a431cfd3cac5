import dataclasses
import itertools
import math
import pickle

import numpy as np
import pytest

from dpqkd_optics import InputError, Link, Measurements, Source


@pytest.mark.parametrize(
    ("make", "named"),
    [
        (lambda: Source(0), "phases.*got 0"),
        (lambda: Source(4097), "4097"),
        (lambda: Source(2.5), "2.5"),
        (lambda: Source(math.nan), "nan"),
        (lambda: Source(-math.inf), "-inf"),
        (lambda: Source(True), "True"),
        (lambda: Source("10"), "'10'"),
        (lambda: Source(3, [0, 0]), "needs 3 values.*got 2"),
        (lambda: Source(2, [0, math.nan]), r"phase_errors\[1\].*nan"),
        (lambda: Source(phase_errors=itertools.repeat(0.0)), "at most 4096"),
        (lambda: Source(math.inf, gain_error=0.1), "finite number of phases"),
        (lambda: Source(encoding_errors=[0] * 3), "4 values.*got 3"),
        (lambda: Source(split=1), "split.*got 1"),
        (lambda: Source(jitter=-0.1), "jitter.*-0.1"),
        (lambda: Source(dac_bits=0), "dac_bits"),
        (lambda: Link(detector_efficiency=4.5), "detector_efficiency.*4.5"),
        (lambda: Link(error_correction=0.9), "error_correction.*0.9"),
        (lambda: Link(loss_db_per_km=10**400), "loss_db_per_km"),
        (lambda: Link.preset("gsy"), "cao2015, gys"),
        (lambda: Measurements([0.5], [0.1, 0.2], [0.1]), "gain needs 1"),
        (lambda: Measurements([0.5, 0.5], [0.1, 0.1], [0, 0]), "row 2.*repeats.*row 1"),
        (lambda: Measurements([0.5], sent=[5], detected=[6], errors=[0]), "detected.*6"),
        (lambda: Measurements([0.5], [0.9], sent=[10], detected=[5], errors=[0]), "gain is 0.9"),
        (lambda: Measurements([0.5], [0.1]), "qber or errors"),
    ],
)
def test_bad_values_are_named(make, named):
    with pytest.raises(InputError, match=named):
        make()


def test_a_source_is_a_frozen_value():
    source = Source(phase_errors=np.array([0.0, 0.1, 0.2]))
    assert source == Source(np.int64(3), [0, 0.1, 0.2]) == pickle.loads(pickle.dumps(source))
    assert dataclasses.replace(source, jitter=0.1).phase_errors == (0, 0.1, 0.2)
    assert eval(repr(source)) == source
    with pytest.raises(dataclasses.FrozenInstanceError):
        source.phases = 4


@pytest.mark.parametrize(("count", "bits"), [(10, 4), (8, 3), (5, 1), (64, 3)])
def test_dac_gain_error_and_listed_errors_combine(count, bits):
    listed = np.linspace(0, 0.1, count)
    source = Source(count, listed, gain_error=0.02, dac_bits=bits)
    for k in range(count):
        level = math.floor(k * 2**bits / count + 0.5) % 2**bits
        applied = 1.02 * 2 * math.pi * level / 2**bits + listed[k]
        stated = 2 * math.pi * k / count + source.total_phase_errors[k]
        assert math.remainder(applied - stated, math.tau) == pytest.approx(0, abs=1e-14)
