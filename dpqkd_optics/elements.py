"""Optical elements, to put after a stage of the interferometer with `Source(elements=)`.

>>> from dpqkd_optics import Source
>>> Source(8, elements={"splitter": [Kerr(0.01, arm="signal")]})
Source(phases=8, elements={'splitter': [Kerr(chi=0.01, arm='signal')]})
"""

from .devices.elements import Channel, Coupler, Dephasing, Kerr, Loss, Phase

__all__ = ["Channel", "Coupler", "Dephasing", "Kerr", "Loss", "Phase"]
