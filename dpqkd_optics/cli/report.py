"""What the program shows and writes. Data go to stdout; progress and messages go to stderr."""

import contextlib
import dataclasses
import itertools
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import typer

from .. import checks, display
from ..declarations import flag_of
from ..errors import InputError
from ..inputs.request import Request
from .flags import Flags
from .workers import runner_for as runner_for

if TYPE_CHECKING:
    from ..parallel import Runner
    from ..results import Table
    from ..studies.tasks import Study

# A function that draws a table on axes, or the name of one in `plot`, which is slow to import.
Picture: TypeAlias = str | Callable[["Table[Any]", Any], object] | None
_EITHER = (
    *itertools.combinations(("distance", "loss_db", "loss_profile", "counts"), 2),
    ("gains", "counts"),
)
_READ = "file gains counts plan setup setup_b link phase_errors loss_profile"


def check_paths(flags: Flags) -> None:
    """Refuses, before the work, a path that cannot be written or would destroy another file."""
    from ..files import output
    from ..files.text import name_of

    def place(name: str) -> str:
        return os.path.realpath(os.path.expanduser(str(flags.texts[name])))

    written: dict[str, Sequence[str]]
    written = {"out": output.RESULT_SUFFIXES, "plot": output.PLOT_SUFFIXES}
    written |= {"certificate": (), "statistics": (".csv",)}
    taken = {place(x) for x in _READ.split() if x in flags.texts and os.path.exists(place(x))}
    for name, suffixes in written.items():
        if (path := flags[name]) is not None:
            if suffixes:
                output.suffix_of(path, suffixes)
            output.check_writable(path)
            if place(name) in taken:
                raise InputError(
                    f"{name_of(path)} is already an input or an output; use another name"
                )
            taken.add(place(name))


def checked_request(flags: Flags, **further: Any) -> Request:
    """The request that the flags make, once the files to be written are known to be free."""
    for first, second in _EITHER:
        if {first, second} <= flags.texts.keys():
            raise InputError(f"give {flag_of(first)} or {flag_of(second)}, not both")
    request = flags.request(**further)
    if request.sample is not None and flags["statistics"] is None:
        raise InputError("--sample needs --statistics FILE, to which it writes the counts")
    check_paths(flags)
    return request


def run(flags: Flags, study: "Study[Any]", picture: Picture, keep_failed: bool = True) -> None:
    """Runs a study of keys, and delivers its rows with their certificates and statistics."""
    points = len(study.tasks)
    for name, most in (("certificate", checks.MAX_CERTIFICATES), ("statistics", 1)):
        if flags[name] is not None and points > most:
            raise InputError(
                f"--{name} holds at most {most} of the {points} points; narrow the sweep"
            )
    with working(flags) as runner:
        table = study.run(runner)
    failures = [row.error for row in table]
    if not keep_failed:
        table = dataclasses.replace(table, rows=tuple(row for row in table if not row.error))
    if not all(failures) or not flags.texts.keys() & {"counts", "gains"}:
        deliver(flags, table, picture, upright=points == 1)
    _exit_on(failures)


def finish(
    flags: Flags, table: "Table[Any]", picture: Picture, failures: Sequence[str | None]
) -> None:
    """Delivers a table, and exits with status 1 if any of its rows has failed."""
    deliver(flags, table, picture)
    _exit_on(failures)


def deliver(
    flags: Flags, table: "Table[Any]", picture: Picture = None, upright: bool = False
) -> None:
    """Writes the files and prints the rows. One that fails, or Ctrl-C, costs none of the others."""
    from ..files import output, replacing

    proven = [row for row in table if getattr(row, "cross_checked", False)]
    writers: dict[str, tuple[object, Callable[[str], None]]] = {  # what each needs, and writes
        "certificate": (proven, lambda path: output.write_certificate(proven, path)),
        "statistics": (proven, lambda path: output.write_results(proven[0].statistics, path)),
        "out": (table.rows, lambda path: output.write_results(table, path)),
        "plot": (picture, lambda path: draw_to(path, table, picture)),
    }
    errors: list[BaseException] = []
    for name, (content, write) in writers.items():
        if (path := flags[name]) is not None and not content:
            say(f"{display.printable(path)} was not written: there is nothing finished for it")
        elif path is not None:
            try:
                replacing.keep_a_copy(path, holds_counts=name == "statistics")
                write(path)
            except (Exception, KeyboardInterrupt) as error:
                errors.append(error)
                if errors[1:] or not isinstance(error, InputError):
                    say(f"{display.printable(path)} was not written: {str(error) or 'interrupted'}")
    if table.rows:
        _print(output.json_text(table) if flags["json"] else rendered(table, upright))
    if errors:
        raise errors[0]


@contextlib.contextmanager
def working(flags: Flags) -> Iterator["Runner"]:
    """Where the work runs. On Ctrl-C, or if the workers are lost, delivers the finished rows."""
    from ..parallel import Interrupted, WorkersLostError, uninterrupted
    from ..results import Table

    try:
        with runner_for(flags) as runner:
            yield runner
    except (Interrupted, WorkersLostError) as stop:
        notes = (*stop.finished.notes[-1:], "Interrupted: these are the finished rows only.")
        with uninterrupted():
            deliver(flags, Table(stop.finished.rows, stop.finished.inputs, notes))
        pressed = isinstance(stop, Interrupted)
        cause = "interrupted" if pressed else f"error: {stop}"
        say(f"{cause}; finished rows kept: {len(stop.finished)}")
        raise typer.Exit(130 if pressed else 1) from None


def _exit_on(failures: Sequence[str | None]) -> None:
    if failed := [failure for failure in failures if failure]:
        count = f"{len(failed)} of {len(failures)} rows failed; the first: " if failures[1:] else ""
        say(f"error: {count}{failed[0]}")
        raise typer.Exit(1)


def say(message: str) -> None:
    print(message, file=sys.stderr)


def rendered(table: "Table[Any]", upright: bool) -> str:
    """A table for the screen. `upright` gives its one row as a list of names and values."""
    if not upright:
        return table.to_text() + "\n"
    in_the_notes = "note", "warnings", "assumptions", "hashed_rows"
    record = {name: x for name, x in table[0].summary().items() if name not in in_the_notes}
    notes = (line for note in table.notes for line in display.wrapped(note))
    return "\n".join([*display.pairs(record), *notes, ""])


def draw_to(path: str, table: "Table[Any]", picture: Picture) -> None:
    """Saves a figure of the table."""
    from .. import plot
    from ..plot._style import save

    draw = getattr(plot, picture) if isinstance(picture, str) else picture
    assert draw is not None
    save(lambda ax: draw(table, ax), path)


def _print(text: str) -> None:
    try:
        sys.stdout.write(text)
        sys.stdout.flush()
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or the exit fails again
        if not isinstance(error, BrokenPipeError):  # a reader such as head has seen enough
            raise InputError(f"cannot write to stdout: {error.strerror}") from None
