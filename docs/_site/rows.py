"""A Sphinx extension for the pages of results, which users read and never construct."""

import dataclasses
import inspect
from typing import Any

from sphinx.application import Sphinx


def _is_result(what: str, cls: Any) -> bool:
    return what == "class" and hasattr(cls, "to_records")


def _complete(app: Sphinx, what: str, name: str, cls: Any, options: Any, lines: list[str]) -> None:
    """Adds what private base classes say of their attributes, and a list of all the fields."""
    if not _is_result(what, cls):
        return
    for base in cls.__mro__[1:]:
        _, title, attributes = inspect.cleandoc(base.__doc__ or "").partition("Attributes:\n")
        lines += ["", *(title + attributes).splitlines(), ""]
    if dataclasses.is_dataclass(cls):
        names = (f"``{x.name}``" for x in dataclasses.fields(cls) if not x.name.startswith("_"))
        lines += [f":All fields: {', '.join(names)}", ""]


def _unsigned(app: Sphinx, what: str, name: str, cls: Any, *_: Any) -> tuple[str, None] | None:
    return ("", None) if _is_result(what, cls) else None


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("autodoc-process-docstring", _complete, priority=400)  # before napoleon
    app.connect("autodoc-process-signature", _unsigned)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
