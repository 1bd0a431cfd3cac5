"""The flags of a command, from the declarations of the devices and of the request.

Nothing heavy is imported until a command runs, so that --help and bad input answer at once.
"""

import dataclasses
import functools
import inspect
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..declarations import Input, declared, flag_of
from ..devices.flaws import flaws_of
from ..devices.link import Link
from ..devices.receiver import Receiver
from ..devices.source_flaws import SourceFlaws
from ..inputs import parsing
from ..inputs.request import Request, options_of

if TYPE_CHECKING:
    from ..devices.source import Source

Inputs = Mapping[str, Input]
_PANELS = {
    "Source": "Source (angles are radians unless they end in deg; lists make a sweep)",
    "Flaws": "Real transmitters (lists make a sweep)",
    "Link": "Link (each flag overrides --link)",
}
_RANGES = " A sweep is 0,50 or 0:150:10, with the end included."
_METAVARS = {"share": "SHARE", "number": "N", "word": "NAME", "file": "FILE", "decoys": "LIST"}


def flag(
    help: str, text: Any = "file", panel: str = "Output", metavar: str = "", commas: Any = None
) -> Input:
    """The declaration of a flag that only the command line has."""
    return Input(help=help, text=text, panel=panel, metavar=metavar, commas=commas)


def _of_device(kind: type, panel: str, further: str = "") -> dict[str, Input]:
    flaws = flaws_of(kind).items()
    return {
        k: dataclasses.replace(x, panel=panel if x.basic else further or panel) for k, x in flaws
    }


SOURCE = _of_device(SourceFlaws, "Source", "Flaws") | {
    "setup": flag("TOML with these flags for source, receiver, link and protocol.", panel="Source"),
    "columns": flag(
        "What titles of your tables mean: Klicks=detected,T=ignore.", "word", "Source", "LIST"
    ),
}
# Beside the long flags, the switches' second names would get those cut off.
RECEIVER = {
    name: dataclasses.replace(x, panel="Kind of receiver" if x.off else "Receiver")
    for name, x in flaws_of(Receiver).items()
}
LINK = {
    "link": flag("cao2015, gys, lo2012 or a file.", panel="Link", metavar="NAME|FILE"),
    **_of_device(Link, "Link"),
}
TABLE = {
    "json": flag("Print JSON, not a table.", "switch"),
    "out": flag("Write the rows as .csv or .json."),
}
WORK = {
    "jobs": flag("Local processes to use.", "number", "Parallel work"),
    "scheduler": flag("A Dask scheduler to use instead.", "word", "Parallel work", "ADDRESS"),
}
OUTPUT = TABLE | {"plot": flag("Draw a figure as .png, .svg or .pdf.")} | WORK
PROOFS = {
    "certificate": flag("Write a proof for dpqkd verify."),
    "statistics": flag("Write one point's statistics as a .csv."),
}


class Flags:
    """A command's flags as they were typed, with its set-up file's keys and then its defaults."""

    def __init__(
        self, command: str, inputs: Inputs, typed: parsing.Texts, defaults: parsing.Texts
    ) -> None:
        self.command, self._inputs = command, inputs
        self._spare: parsing.Texts = {}
        if "setup" in typed:
            from ..files import setup

            typed, self._spare = setup.merged(typed, command, inputs)
        has_channel = typed.keys() & {"loss_db", "loss_profile", "counts", "gains"}
        unused = ["distance"] if has_channel else []
        self.texts = {k: x for k, x in defaults.items() if k not in unused} | dict(typed)

    def __getitem__(self, name: str) -> Any:
        """The value of one flag, or None if it was not given."""
        text = self.texts.get(name)
        return None if text is None else parsing.value_of(flag_of(name), self._inputs[name], text)

    def sources(self) -> list["Source"]:
        from ..files.devices import sources_in

        return sources_in(self.texts)

    def request(self, **further: Any) -> Request:
        """The request that the flags make. Their sources are a list, so it asks for a table."""
        from ..files.devices import columns_in, link_in, receiver_in

        names = {name: x.flag or name for name, x in declared(Request).items() if x.text}
        options = {k: self._inputs[key] for k, key in names.items() if key in self._inputs}
        texts, source = self.texts, self.sources()
        given = parsing.values_of(options, texts) | further
        given["columns"] = columns_in(texts)
        setup = Request(**parsing.values_of(options, self._spare)) if self._spare else None
        return Request(
            source=source, receiver=receiver_in(texts), link=link_in(texts), setup=setup, **given
        )


def _parameter(name: str, one: Input, default: object) -> inspect.Parameter:
    """Every value reaches typer as text, since its own message for a bad number omits the value."""
    is_list = one.commas == "list" or (one.commas == "sweep" and one.text == "number")
    metavar = one.metavar or ("LIST" if is_list else _METAVARS.get(one.text or "", "ANGLE"))
    is_switch, names = one.text == "switch", flag_of(name) + (f"/{one.off}" if one.off else "")
    usual = ",".join(f"{x:g}" for x in default) if isinstance(default, tuple) else default
    option = typer.Option(
        names,
        metavar="" if is_switch else metavar,
        help=one.help + (_RANGES if name == "distance" and one.commas else ""),
        rich_help_panel=_PANELS.get(one.panel, one.panel) or None,
        show_default=str(usual) if usual else False,
    )
    kind = Annotated[bool | None, option] if is_switch else Annotated[str | None, option]
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind)


def command(
    *groups: Inputs, file: tuple[str, str] | None = None, **defaults: str
) -> Callable[[Callable[[Flags], None]], Callable[..., None]]:
    """Makes a command of a function, with these flags and the options of the study of its name.

    `file` is the name and the help of its argument, if it has one.
    """

    def decorate(function: Callable[[Flags], None]) -> Callable[..., None]:
        options = {x.flag or k: x for k, x in options_of(function.__name__).items() if x.text}
        in_order = *groups[:-1], options, groups[-1]
        inputs = {name: x for group in in_order for name, x in group.items() if x.text}
        usual = {x.name: x.default for x in dataclasses.fields(Request) if x.name in options}
        parameters = [_parameter(k, x, defaults.get(k, usual.get(k))) for k, x in inputs.items()]
        if file:
            kind = Annotated[str, typer.Argument(metavar="FILE", help=file[1])]
            argument = inspect.Parameter(file[0], inspect.Parameter.KEYWORD_ONLY, annotation=kind)
            parameters.insert(0, argument)
            inputs[file[0]] = flag(file[1])

        @functools.wraps(function)
        def run(**values: str | bool | None) -> None:
            typed = {name: text for name, text in values.items() if text is not None}
            function(Flags(function.__name__, inputs, typed, defaults))

        vars(run)["__signature__"] = inspect.Signature(parameters)
        run.__annotations__ = {one.name: one.annotation for one in parameters}
        return run

    return decorate
