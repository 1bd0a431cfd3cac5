"""How a dataclass of annotated fields becomes a group of flags."""

import dataclasses
import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Annotated, Any, TypeVar, get_args

import typer

from . import parsing

Group = TypeVar("Group")


def flag(metavar: str, text: str, panel: str | None = None) -> Any:
    """An option with its help."""
    return typer.Option(metavar=metavar, help=text, rich_help_panel=panel)


def _parser(annotation: Any) -> parsing.Parser | None:
    """What reads a flag that is one number."""
    kind, option = get_args(annotation)
    if not {int, float} & {kind, *get_args(kind)}:
        return None
    return parsing.share if option.metavar == "SHARE" else parsing.number


def from_text(group: type[Group], texts: Mapping[str, str | bool]) -> Group:
    """A group of flags, from whichever of them are among the `texts`."""
    values: dict[str, object] = {}
    for name, part in inspect.signature(group).parameters.items():
        if name in texts:
            parse = _parser(part.annotation)
            values[name] = parse(name, str(texts[name])) if parse else texts[name]
    return group(**values)


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Shows typer each field of a dataclass parameter as an option of its own.

    Numbers reach typer as text and are parsed here, as its own message omits the bad value.
    """
    groups: dict[str, Any] = {}
    flat: list[inspect.Parameter] = []
    for name, whole in inspect.signature(command).parameters.items():
        if hasattr(whole.annotation, "__dataclass_fields__"):
            groups[name] = whole.annotation
        flat += inspect.signature(groups[name]).parameters.values() if name in groups else [whole]
    numeric = {}
    for index, part in enumerate(flat):
        _, option = get_args(part.annotation)
        flat[index] = part = part.replace(kind=part.KEYWORD_ONLY)
        if parse := _parser(part.annotation):
            numeric[part.name] = parse
            default = None if part.default is None else f"{part.default:g}"
            flat[index] = part.replace(annotation=Annotated[str | None, option], default=default)

    @functools.wraps(command)
    def run(**values: Any) -> None:
        for name, parse in numeric.items():
            if values[name] is not None:
                values[name] = parse(parsing.flag_of(name), values[name])
        for name, group in groups.items():
            values[name] = group(**{f.name: values.pop(f.name) for f in dataclasses.fields(group)})
        command(**values)

    run.__dict__["__signature__"] = inspect.Signature(flat)
    run.__annotations__ = {part.name: part.annotation for part in flat}
    return run
