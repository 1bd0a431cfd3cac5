import math

import pytest

from dpqkd_optics import Link, Source
from dpqkd_optics.devices.channel import Channel
from dpqkd_optics.devices.protocol import protocol_of
from dpqkd_optics.schemes.bb84.forecast import Forecast


def test_a_blocks_events_are_the_textbook_gains_times_its_pulses():
    protocol = protocol_of(0.5, [0, 0.1], shares=[0.7, 0.1, 0.2], key_basis_share=0.9)
    assert (protocol.intensities, protocol.shares) == ((0.5, 0.1, 0), (0.7, 0.2, 0.1))
    link = Link(0.2, 0.5, 1e-6, 0.02)
    events = Forecast(Source(), link, Channel(50, 10), ("key", "test")).events(protocol, 1e9)
    decoy, light = events.rows[4], -math.expm1(-0.05 * 0.1)
    assert (decoy.basis, decoy.total.mu) == ("test", 0.1)
    assert decoy.total.count == pytest.approx(1e9 * 0.01 * 0.2 * (light + 1e-6))
    assert decoy.wrong.count == pytest.approx(1e9 * 0.01 * 0.2 * (0.02 * light + 5e-7))
