"""Writing results, so that a file is either whole or untouched."""

import contextlib
import csv
import io
import json
import math
import os
import secrets
import shutil
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, Protocol

from .. import checks
from ..data.measurements import Measurements
from ..errors import InputError
from ..results import FORMAT, Result, Table, plain
from ..version import __version__
from .text import PathLike, name_of

RESULT_SUFFIXES = (".csv", ".json")
PLOT_SUFFIXES = (".png", ".svg", ".pdf")


class HasCertificate(Protocol):
    @property
    def certificate(self) -> dict[str, Any]: ...


@contextlib.contextmanager
def _beside(path: PathLike) -> Iterator[tuple[Path, Path]]:
    """The real place of `path`, and a scratch name next to it that is gone afterwards."""
    name = name_of(path)
    try:
        target = Path(os.path.realpath(os.path.expanduser(path)))
        if target.exists() and not (target.is_file() and os.access(target, os.W_OK)):
            kind = "read-only" if target.is_file() else "a folder or a device, not a file"
            raise InputError(f"cannot write {name}: it is {kind}")
        scratch = target.parent / f".dpqkd-{secrets.token_hex(8)}.tmp"
        try:
            yield target, scratch
        finally:
            with contextlib.suppress(OSError):
                scratch.unlink()
    except FileNotFoundError:
        raise InputError(f"cannot write {name}: its folder does not exist") from None
    except OSError as error:
        raise InputError(f"cannot write {name}: {error.strerror}") from None


def suffix_of(path: PathLike, suffixes: Sequence[str]) -> str:
    """The suffix, in lower case, if it is one of these."""
    suffix = Path(name_of(path)).suffix.lower()
    if suffix not in suffixes:
        raise InputError(f"{name_of(path)} must end in {' or '.join(suffixes)}")
    return suffix


def check_writable(path: PathLike) -> None:
    """Raises now what writing to `path` would raise after the work."""
    with _beside(path) as (_, scratch):
        scratch.touch(exist_ok=False)


def write_bytes(path: PathLike, content: bytes) -> None:
    """Replaces the file in one step."""
    with _beside(path) as (target, scratch):
        with open(scratch, "xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, scratch)
        os.replace(scratch, target)


def _strict(value: Any) -> Any:
    """JSON has neither infinity nor NaN: continuous phase is "inf", and a missing value null."""
    if isinstance(value, dict):
        return {name: _strict(item) for name, item in value.items()}
    if isinstance(value, list):
        return [_strict(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value


def json_text(table: Table[Any]) -> str:
    """The JSON form of a table."""
    document = {"format": FORMAT, "version": __version__, "inputs": plain(table.inputs)}
    document |= {"rows": table.to_records(), "notes": list(table.notes), **plain(table._extras())}
    return json.dumps(_strict(document), indent=1, allow_nan=False) + "\n"


def _csv_cell(value: Any) -> Any:
    if isinstance(value, list) and value and isinstance(value[0], str):
        value = " | ".join(value)
    if isinstance(value, list):
        return " ".join(map(repr, value))
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return "'" + value  # a spreadsheet would run it as a formula
    return _strict(value)


def csv_text(records: list[dict[str, Any]]) -> str:
    buffer = io.StringIO()
    writer = csv.DictWriter(buffer, list(dict.fromkeys(key for row in records for key in row)))
    writer.writeheader()
    writer.writerows({key: _csv_cell(value) for key, value in row.items()} for row in records)
    return buffer.getvalue()


def write_results(results: Sequence[Result] | Result | Measurements, path: PathLike) -> None:
    """Writes results as .csv or .json, or measurements as a .csv that `analyze` reads."""
    if isinstance(results, list | tuple) and all(isinstance(row, Result) for row in results):
        results = Table(tuple(results))
    if isinstance(results, Result):
        carried = {
            key: getattr(results, key) for key in ("source", "link") if hasattr(results, key)
        }
        results = Table((results,), carried)
    if not isinstance(results, Table | Measurements):
        raise InputError(f"expected a result or a table of them; got {checks.quoted(results)}")
    suffix = suffix_of(path, RESULT_SUFFIXES if isinstance(results, Table) else (".csv",))
    if isinstance(results, Table) and suffix == ".json":
        content = json_text(results)
    else:
        content = csv_text(results.to_records())
    write_bytes(path, content.encode("utf-8", "backslashreplace"))


def write_certificate(results: HasCertificate | Iterable[HasCertificate], path: PathLike) -> None:
    """Writes the certificate of a key rate, or one file with those of up to 64."""
    rows = checks.one_or_more("a certificate file", results, checks.MAX_CERTIFICATES)
    if not all(hasattr(type(row), "certificate") for row in rows):
        raise InputError("only key rates and key lengths have certificates")
    found = [row.certificate for row in rows]
    newest = max(one["format"] for one in found)
    bundle = {"format": newest, "version": __version__, "certificates": found}
    content = json.dumps(found[0] if len(found) == 1 else bundle, indent=1, allow_nan=False)
    if len(content) >= checks.MAX_FILE_BYTES:
        content = json.dumps(bundle, separators=(",", ":"))
    if len(content) >= checks.MAX_CERTIFICATE_BYTES:
        raise InputError(
            f"these certificates take {len(content) / 1e6:.0f} MB, more than verify reads; write "
            "them to several files"
        )
    write_bytes(path, (content + "\n").encode())
