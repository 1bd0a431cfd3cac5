"""The exceptions and warnings that the package raises."""


class InputError(ValueError):
    """An argument or a file cannot be used. The commands exit with status 2."""


class CheckError(Exception):
    """A check failed, so no answer is given. The commands exit with status 1."""


class CrossCheckError(CheckError):
    """The Fock-space simulation and the closed forms disagree."""


class InconsistentDataError(CheckError, ValueError):
    """No channel can produce the given statistics."""


class CutoffWarning(UserWarning):
    """A cutoff chosen by the caller drops photon numbers that matter."""


class DataWarning(UserWarning):
    """A file was read as written, but looks as if something else was meant."""
