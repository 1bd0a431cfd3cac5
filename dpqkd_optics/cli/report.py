"""What the program shows and writes. Data go to stdout; progress and messages go to stderr."""

import contextlib
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeAlias

import typer

from .. import checks, display
from ..errors import InputError
from ..files import output
from ..files.text import name_of
from ..parallel import Interrupted, WorkersLostError, uninterrupted
from ..results import Table
from .options import OutputFlags

# A function that draws a table on axes, or the name of one in `plot`, which is slow to import.
Picture: TypeAlias = str | Callable[[Table[Any], Any], object]


def say(message: str) -> None:
    print(message, file=sys.stderr)


def check_paths(flags: OutputFlags, inputs: Iterable[str | None], *others: str | None) -> None:
    """Refuses, before the work, a path that cannot be written or would destroy another file."""
    for path, suffixes in ((flags.out, output.RESULT_SUFFIXES), (flags.plot, output.PLOT_SUFFIXES)):
        if path is not None:
            output.suffix_of(path, suffixes)

    def place(path: str) -> str:
        return os.path.realpath(os.path.expanduser(path))

    taken = {place(path) for path in inputs if path and os.path.exists(place(path))}
    for path in (flags.out, flags.plot, *others):
        if path is not None:
            output.check_writable(path)
            if place(path) in taken:
                raise InputError(
                    f"{name_of(path)} is already an input or an output; use another name"
                )
            taken.add(place(path))


def check_exports(
    points: int, certificate: str | None, statistics: str | None, sample: int | None = None
) -> None:
    """Refuses, before the work, more points than these files hold."""
    if sample is not None and statistics is None:
        raise InputError("--sample needs --statistics FILE, to which it writes the counts")
    limits = (
        ("--certificate", certificate, checks.MAX_CERTIFICATES),
        ("--statistics", statistics, 1),
    )
    for name, path, most in limits:
        if path is not None and points > most:
            raise InputError(
                f"{name} holds at most {most} of the {points} points; narrow the sweep"
            )
    if statistics is not None:
        output.suffix_of(statistics, (".csv",))


def export(table: Table[Any], certificate: str | None, statistics: str | None) -> None:
    """Writes the proofs, and the statistics, of the rows that did not fail."""
    proven = [row for row in table if row.cross_checked]
    if certificate is not None and proven:
        output.write_certificate(proven, certificate)
    if statistics is not None and proven:
        output.write_results(proven[0].statistics, statistics)


def rendered(table: Table[Any], upright: bool) -> str:
    """A table for the screen. `upright` gives its one row as a list of names and values."""
    if not upright:
        return table.to_text() + "\n"
    record = {
        name: value
        for name, value in table[0].summary().items()
        if name not in ("note", "warnings", "assumptions", "hashed_rows")
    }
    notes = (line for note in table.notes for line in display.wrapped(note))
    return "\n".join([*display.pairs(record), *notes, ""])


def draw_to(path: str, table: Table[Any], picture: Picture) -> None:
    """Saves a figure of the table."""
    from .. import plot
    from ..plot._style import save

    draw = getattr(plot, picture) if isinstance(picture, str) else picture
    save(lambda ax: draw(table, ax), path)


def deliver(
    table: Table[Any], flags: OutputFlags, picture: Picture | None = None, upright: bool = False
) -> None:
    """Writes the files and prints the rows. A file that fails does not cost the printout."""
    try:
        if flags.out is not None:
            output.write_results(table, flags.out)
        if flags.plot is not None and picture is not None:
            draw_to(flags.plot, table, picture)
    finally:
        _print(output.json_text(table) if flags.json else rendered(table, upright))


def _print(text: str) -> None:
    try:
        sys.stdout.write(text)
        sys.stdout.flush()
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or the exit fails again
        if not isinstance(error, BrokenPipeError):  # a reader such as head has seen enough
            raise InputError(f"cannot write to stdout: {error.strerror}") from None


@contextlib.contextmanager
def keeping_finished_rows(flags: OutputFlags) -> Iterator[None]:
    """On Ctrl-C, or if the workers are lost, delivers the rows that were finished."""
    try:
        yield
    except (Interrupted, WorkersLostError) as stop:
        if stop.finished:
            notes = (*stop.finished.notes[-1:], "Interrupted: these are the finished rows only.")
            with uninterrupted():
                deliver(Table(stop.finished.rows, stop.finished.inputs, notes), flags)
        pressed = isinstance(stop, Interrupted)
        say(
            f"{'interrupted' if pressed else f'error: {stop}'}; finished rows kept: "
            f"{len(stop.finished)}"
        )
        raise typer.Exit(130 if pressed else 1) from None


def exit_on(failures: Sequence[str | None]) -> None:
    """Exits with status 1 if any row failed, naming the first."""
    failed = [failure for failure in failures if failure]
    if failed:
        count = f"{len(failed)} of {len(failures)} rows failed; the first: " * (len(failures) > 1)
        say(f"error: {count}{failed[0]}")
        raise typer.Exit(1)
