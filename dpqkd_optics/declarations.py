"""How an input is declared once, beside its dataclass field.

Its flag, its key in a set-up file and its line in the docstring all follow from the declaration.
This module imports nothing heavy, so that --help answers at once.
"""

import dataclasses
import functools
import textwrap
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Generic, Literal, TypeVar

Given = TypeVar("Given")
Stored = TypeVar("Stored")
Text = Literal["number", "share", "angle", "credited angle", "decoys", "word", "file", "switch"]
Check = Callable[[str, Any], Any]  # takes the field's name and a value; gives the value to store


@dataclass(frozen=True, kw_only=True)
class Input:
    """What users are told of one input, and how they write it as text.

    Attributes:
        help: For --help and the docstring.
        detail: Further sentences for the docstring alone.
        text: What one value is when it is typed. With None there is no flag. A "credited angle"
            earns more key the larger it is, so degrees must not pass for radians.
        commas: Whether several values make a "sweep", make one "list", or are refused.
        metavar: What --help shows for the value, if not the usual word for its `text`.
        off: For a switch, the flag that turns it off.
        panel: Its heading in --help, if not that of its class.
        check: Raises InputError for a bad value. It is not called for the default.
    """

    help: str
    text: Text | None
    detail: str = ""
    commas: Literal["sweep", "list"] | None = None
    metavar: str = ""
    off: str = ""
    panel: str = ""
    check: Check | None = None

    def field(self, default: object = dataclasses.MISSING) -> Any:
        """The dataclass field that carries this declaration."""
        return dataclasses.field(default=default, metadata={"declared": self})


class Converted(Generic[Given, Stored]):
    """Tells type checkers that a field takes one type and stores another."""

    if TYPE_CHECKING:

        def __get__(self, instance: object, owner: object) -> Stored: ...
        def __set__(self, instance: object, value: Given) -> None: ...


@functools.cache
def declared(kind: type) -> Mapping[str, Any]:
    """The declaration of each field of a dataclass that has one, by the field's name."""
    return {x.name: x.metadata["declared"] for x in dataclasses.fields(kind) if x.metadata}


def check_fields(instance: Any) -> None:
    """Replaces each value of a frozen dataclass by what its declaration's check makes of it."""
    values, kind = vars(instance), instance.__class__
    for name, one in declared(kind).items():
        if one.check and values[name] is not kind.__dataclass_fields__[name].default:
            values[name] = one.check(name, values[name])


def documented(docstring: str | None, inputs: Iterable[tuple[str, Input]]) -> str:
    """A docstring whose line `{inputs}` has become an entry for each input."""
    before, mark, after = (docstring or "").partition("{inputs}")
    indent = before.rpartition("\n")[2]
    entries = (
        textwrap.fill(f"{name}: {x.help} {x.detail}", 96, subsequent_indent=indent + "    ")
        for name, x in inputs
    )
    return before + f"\n{indent}".join(entries) + after if mark else before


def flag_of(name: str) -> str:
    """A field's name as a flag."""
    return "--" + name.replace("_", "-")
