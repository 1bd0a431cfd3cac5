"""Reading JSON strictly, and TOML."""

import json
import tomllib
from typing import Any

from .. import checks
from ..errors import InputError
from . import text


def read_json(path: text.PathLike) -> Any:
    """A JSON file. A repeated key is refused: people and programs might read different values."""
    name = text.name_of(path)
    content = next(text.decodings(text.read_bytes(path, checks.MAX_CERTIFICATE_BYTES), name))
    try:
        return json.loads(content, object_pairs_hook=_unique, parse_constant=_refuse)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{name} is not valid JSON, as a certificate must be: {str(error)[:200]}"
        ) from None


def read_toml(path: text.PathLike, example: str) -> dict[str, Any]:
    """A TOML file. `example` is a line that it might have, for the message if it is not one."""
    name = text.name_of(path)
    content = next(text.decodings(text.read_bytes(path), name))
    try:
        return tomllib.loads(content.replace("\u00a0", " "))
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{name} is not valid TOML: {error}. Write lines such as {example}"
        ) from None


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in pairs:
        if key in found:
            raise ValueError(f"the key {key!r} appears twice")
        found[key] = value
    return found


def _refuse(constant: str) -> None:
    raise ValueError(f"{constant} is not a number that JSON allows")
