"""A DAC's T is real and falls into blocks. What is dropped from it is charged as rounding."""

import mpmath
import numpy as np
import pytest

from dpqkd_optics import Link, Source, key_rate, verify
from dpqkd_optics.bounds.states import light_of


@pytest.mark.parametrize(
    ("source", "period", "is_real"),
    [
        (Source(10, dac_bits=8), 2, True),
        (Source(12, dac_bits=5), 4, True),
        (Source(7, dac_bits=6), 1, True),
        (Source(4, [0, 0.01, 0, 0.01]), 2, False),
        (Source(10, [0, 1e-12, *[0] * 8], dac_bits=8), 1, False),
    ],
)
def test_the_true_moments_are_within_the_rounding(source, period, is_real):
    light, errors, count = light_of(source, 16), source.total_phase_errors, int(source.phases)
    assert (light.period, not np.iscomplexobj(light.toeplitz)) == (period, is_real)
    with mpmath.workdps(40):
        angles = [2 * mpmath.pi * k / count + errors[k] - errors[0] for k in range(count)]
        for lag in range(16):
            true = sum(mpmath.expj(lag * x) for x in angles) / count
            assert abs(true - complex(light.toeplitz[lag, 0])) <= light.rounding[lag, 0]


def test_the_blocks_prove_what_the_whole_matrix_does():
    blocks, whole = (
        key_rate(Source(10, [0, x, *[0] * 8], dac_bits=5), Link(), 100, mu=0.45) for x in (0, 1e-12)
    )
    assert blocks.key_rate == pytest.approx(whole.key_rate, abs=blocks.gap + whole.gap)
    assert verify(blocks)
