"""Keeping a copy of a file that an output is about to replace, in case it is a lab's own."""

import contextlib
import hashlib
import os
import re
from pathlib import Path

from .. import warning_log
from ..errors import InputError
from . import output
from .runs import read_measurements
from .text import PathLike, name_of

FOLDER = ".dpqkd-replaced"
# How the package's results, certificates and figures begin. They can all be made again.
_OWN = re.compile(rb'\{\s*"format"|phases,|claim,|\x89PNG|%PDF|<\?xml')


def keep_a_copy(path: PathLike, holds_counts: bool) -> None:
    """Copies what is at the path into `FOLDER` beside it, unless that is a result or a figure.

    Counts cannot be told from a lab's, so they are always kept. There is a warning unless they are
    exactly as the package would write them, and the new file `holds_counts` too.
    """
    old = Path(os.path.expanduser(path))
    try:
        if not old.is_file() or not (content := old.read_bytes()) or _OWN.match(content):
            return
        digest = hashlib.sha256(content).hexdigest()[:12]
        copy = old.parent / FOLDER / f"{old.stem}-{digest}{old.suffix}"
        copy.parent.mkdir(exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot keep a copy of {name_of(path)}: {error.strerror}") from None
    output.write_bytes(copy, content)
    with contextlib.suppress(InputError), warning_log.keeping(quiet=True):
        rewritten = holds_counts and output.csv_text(read_measurements(old).to_records())
        if rewritten and rewritten.encode() == content:
            return
    warning_log.warn(f"{name_of(path)} is replaced; what it held is kept as {name_of(copy)}")
