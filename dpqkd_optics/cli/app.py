"""The program: its commands, and how their endings become an exit status."""

import gc
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Annotated, Any

import typer
import typer.core

from .. import checks
from ..errors import CheckError, CutoffWarning, DataWarning, InputError
from ..version import __version__
from . import hints, keys, optics


class _PlainHelp:
    def get_help_option(self, ctx: Any) -> Any:
        """Typer would show the switch --help as if it took a value."""
        if option := super().get_help_option(ctx):  # type: ignore[misc]
            option.metavar = ""
        return option


class _Command(_PlainHelp, typer.core.TyperCommand): ...


class _Program(_PlainHelp, typer.core.TyperGroup): ...


app = typer.Typer(
    cls=_Program, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode="markdown"
)

_COMMANDS = (  # in the order of --help
    *(optics.fidelity, keys.keyrate, keys.keylength, keys.reach, optics.simulate),
    *(optics.randomization, optics.paper, keys.tolerance, keys.analyze, keys.mdi, keys.verify),
)
for _command in _COMMANDS:
    app.command(cls=_Command)(_command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(__version__)
        raise typer.Exit


_VERSION = typer.Option(
    "--version", metavar="", callback=_print_version, is_eager=True, help="Print the version."
)


@app.callback()
def _program(version: Annotated[bool, _VERSION] = False) -> None:
    """Simulation and certified key rates for QKD with discrete phase randomization.

    Exit status: 0 for an answer, no key included; 1 for a failed check; 2 for bad input.
    """


def _usage_problem(error: Any) -> str:
    option = getattr(error, "option_name", None)
    command = getattr(getattr(error, "ctx", None), "command", None)
    known = [flag for parameter in getattr(command, "params", ()) for flag in parameter.opts]
    if option and option not in known and (hint := hints.for_option(option, known)):
        return f"no such option: {option}. {hint}"
    message = error.format_message().rstrip(".")
    files = [flag for flag in ("--counts", "--gains") if flag in known]
    if files and "extra argument" in message:
        return f"{message}. A table goes after {files[0]}"
    return f"{message} (see --help)"


def _warn_of_repeats(arguments: Sequence[str]) -> None:
    flags = [word.partition("=")[0] for word in arguments if word.startswith("--")]
    for flag in dict.fromkeys(x for x in flags if flags.count(x) > 1):
        message = f"{flag} is given more than once, and only the last counts"
        warnings.warn(message, DataWarning, stacklevel=1)


def run(arguments: Sequence[str]) -> int:
    """Runs one command line, and returns its exit status."""
    said: set[str] = set()

    def warn(message: object, *_: object) -> None:
        if str(message) not in said:
            said.add(str(message))
            print(f"warning: {message}", file=sys.stderr)

    try:
        with warnings.catch_warnings():
            warnings.showwarning = warn  # type: ignore[assignment]
            for category in (CutoffWarning, DataWarning):
                warnings.simplefilter("always", category)
            _warn_of_repeats(arguments)
            return int(app(list(arguments) or ["--help"], "dpqkd", standalone_mode=False) or 0)
    except (InputError, CheckError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 1 if isinstance(error, CheckError) else 2
    except (KeyboardInterrupt, typer.Abort):
        return 130
    except Exception as error:
        # A usage error. Its class is click's or typer's own, depending on typer's version.
        if not hasattr(error, "format_message"):
            raise
        print(f"error: {_usage_problem(error)}", file=sys.stderr)
        return 2


def main() -> None:
    """The entry point of `dpqkd` and of `python -m dpqkd_optics`."""
    # The matrices are small, and BLAS threads would only wait for each other.
    for name in checks.THREAD_LIMITS:
        os.environ.setdefault(name, "1")
    if hasattr(sys.stdout, "reconfigure"):  # a file's name may not fit the terminal's encoding
        sys.stdout.reconfigure(errors="backslashreplace")
    # Nearly all objects are the libraries' own. Searching those for cycles, while they load and at
    # the exit, takes much of a short command's time.
    gc.set_threshold(100_000)
    status = run(sys.argv[1:])
    gc.freeze()
    sys.exit(status)
