"""A user's file as bytes and as text. Every reader starts here."""

import codecs
import contextlib
import math
import os
import re
from collections.abc import Iterator
from typing import TypeAlias

from .. import checks
from ..errors import InputError

PathLike: TypeAlias = str | os.PathLike[str]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# These agree on digits and on English words. They differ on signs such as mu and the degree, and
# a reader takes the likeliest under which its header makes sense, so no value rests on a guess.
_CODE_PAGES = ("cp1252", "cp1253", "cp850", "mac_roman", "cp932", "gbk", "cp949", "latin-1")
_SIGNS = re.compile(
    "[\u00b1\u00b0\u00d7]|(?<![a-zA-Z]{2})[\u00b5\u03bc\u03bd\u03c9\u039c\u039d](?![a-z])"
)


def name_of(path: PathLike) -> str:
    """The path as a message shows it."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the path of a file; got {checks.quoted(path)}")
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in os.fsdecode(path))


def read_bytes(path: PathLike, most: int = checks.MAX_FILE_BYTES) -> bytes:
    """The content of a file that is neither empty nor too large."""
    name = name_of(path)
    try:
        with open(os.path.expanduser(path), "rb") as file:
            too_large = os.fstat(file.fileno()).st_size > most
            data = b"" if too_large else file.read(most + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {name}: {getattr(error, 'strerror', error)}") from None
    if too_large or len(data) > most:
        raise InputError(f"{name} is larger than the limit of {most / 1e6:g} MB")
    if not data.strip():
        raise InputError(f"{name} is empty")
    return data


def decodings(data: bytes, name: str) -> Iterator[str]:
    """The text under each encoding that it may have, the likeliest first, with \\n line ends."""
    encodings = [encoding for mark, encoding in _MARKS if data.startswith(mark)][:1]
    head = data[:400]
    if not encodings and head.count(0) > len(head) / 4:  # UTF-16 without its mark
        encodings = ["utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"]
    found: list[str] = []
    for encoding in encodings or ("utf-8", *_CODE_PAGES):
        with contextlib.suppress(UnicodeError):
            text = data.decode(encoding).replace("\ufeff", "").rstrip("\x00\x1a")
            if "\x00" in text:
                break
            found.append(text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n"))
            if encoding == "utf-8":
                break
    if not found:
        raise InputError(f"{name} is not text in an encoding known here; save it as UTF-8")
    return iter(sorted(found, key=_oddness) if len(found) > 1 else found)


def _oddness(text: str) -> float:
    """The characters beyond ASCII that are not among the signs of such tables, if any are."""
    rest, signs = _SIGNS.subn("", text[:100_000])
    return len(re.findall(r"[^\x00-\x7f]", rest)) if signs else math.inf
