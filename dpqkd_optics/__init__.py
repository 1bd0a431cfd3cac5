"""Fock-space simulation and certified key rates for QKD with discrete phase randomization.

The public names are those of `__all__` and of `plot` and `elements`. Each is imported on first
use, so that the command line starts without qutip.
"""

import lazy_loader

from .version import __version__ as __version__

__getattr__, _, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
