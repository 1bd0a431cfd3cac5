"""Figures. Each function draws on `ax`, or on a new figure, and returns the axes."""

from ._analysis import analysis
from ._curves import infidelity, randomization, reach, simulation
from ._layout import layout
from ._rates import key_length, key_rate, mdi_key_rate
from ._states import density_matrix, photon_numbers, wigner
from ._tolerance import tolerance

__all__ = [
    "analysis",
    "density_matrix",
    "infidelity",
    "key_length",
    "key_rate",
    "layout",
    "mdi_key_rate",
    "photon_numbers",
    "randomization",
    "reach",
    "simulation",
    "tolerance",
    "wigner",
]
