"""Rows as text that fits 80 columns, and as HTML."""

import html
import math
import re
import textwrap
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

Record: TypeAlias = Mapping[str, Any]
WIDTH = 80
_LONGEST_CELL = 22  # longer text goes under its row
_DIGITS = 4
_BREAKS = re.compile(r"[\t-\r\x1c-\x1f\x85\u2028\u2029]")
# Control characters, those that reverse the direction of writing, and those that XML forbids.
_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    """Text on one line, with each control character spelled as its escape, and accents composed."""
    one_line = _BREAKS.sub(" ", unicodedata.normalize("NFC", text))
    return _CONTROLS.sub(lambda match: ascii(match[0])[1:-1], one_line)


def is_blank(value: object) -> bool:
    return value is None or value == "" or (isinstance(value, float) and math.isnan(value))


def cell(value: Any) -> str:
    """The text of one value, in a format of its own."""
    if is_blank(value):
        return "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        if 0 < abs(value) < 1e-3:
            return f"{value:.4e}"
        return f"{value:.0f}" if 1e5 <= abs(value) < 1e12 else f"{value:.6g}"
    if isinstance(value, list) and value and isinstance(value[0], str):
        return printable(" ".join(text.rstrip(".") + "." for text in value))
    if isinstance(value, list):
        return ",".join(str(x) if isinstance(x, int) else f"{x:.4g}" for x in value) or "none"
    return printable(str(value))


def column(values: Sequence[Any]) -> list[str]:
    """Values in one format: all with the same decimals, or all with an exponent."""
    reals = (x for x in values if isinstance(x, float | int) and not isinstance(x, bool))
    numbers = list(filter(math.isfinite, reals))
    sizes = [abs(x) for x in numbers if x]
    if not sizes:
        return list(map(cell, values))
    whole = all(x == int(x) for x in numbers)
    if whole and (max(sizes) < 1e6 or any(x != float(f"{x:.2g}") for x in numbers)):
        form = "d"
    elif min(sizes) < 1e-3 or max(sizes) >= 1e6 or max(sizes) > 1e4 * min(sizes):
        form = f".{_fewest(numbers, 'e', _DIGITS - 1)}e"
    else:
        most = max(_DIGITS - 1 - math.floor(math.log10(min(sizes))), 2)
        form = f".{_fewest(numbers, 'f', most)}f"
    texts = {x: format(int(x) if form == "d" else x, form) for x in numbers}
    return [texts[x] if isinstance(x, float | int) and x in texts else cell(x) for x in values]


def _fewest(numbers: Sequence[float], kind: str, most: int) -> int:
    """The fewest decimals that show the numbers exactly, up to `most`."""
    for k in range(most):
        if all(math.isclose(float(f"{x:.{k}{kind}}"), x, rel_tol=1e-13) for x in numbers):
            return k
    return most


def wrapped(text: str, first: str = "", rest: str = "") -> list[str]:
    options: dict[str, Any] = {"break_long_words": False, "break_on_hyphens": False}
    text = printable(text)
    return textwrap.wrap(text, WIDTH, initial_indent=first, subsequent_indent=rest, **options)


def pairs(record: Record, indent: str = "") -> list[str]:
    """One row, as a line for each name and value."""
    texts = {name: cell(value) for name, value in record.items() if not is_blank(value)}
    width, lines = max(map(len, texts), default=0) + 2, []
    for name, text in texts.items():
        lines += wrapped(text, indent + name.ljust(width), indent + " " * width)
    return lines


def grid(
    records: Sequence[Record], names: Sequence[str], keys: int, fixed: Sequence[str]
) -> list[str]:
    """Rows under a header. The first `keys` columns tell the rows apart.

    Of the columns `fixed`, those with one value throughout are stated once, below. If the rest
    are too wide, their titles take several lines, and then they go on in a further table.
    """
    values = {name: [record.get(name) for record in records] for name in names}
    cells = {name: column(own) for name, own in values.items()}
    same = [name for name in names if name in fixed and len(set(cells[name])) == 1]
    prose = [name for name in names if name not in same and _is_long(values[name], cells[name])]
    tabulated = [name for name in names if name not in (*same, *prose)]

    def width(name: str, stacked: bool) -> int:
        return max(*map(len, cells[name]), *map(len, name.split("_") if stacked else [name])) + 2

    stacked = sum(width(name, False) for name in tabulated) - 2 > WIDTH
    first = [name for name in tabulated if name in names[:keys]]
    parts = [first.copy()]
    for name in tabulated[len(first) :]:
        is_full = sum(width(one, stacked) for one in (*parts[-1], name)) - 2 > WIDTH
        if is_full and parts[-1] != first:
            parts.append(first.copy())
        parts[-1].append(name)
    lines: list[str] = []
    for part in parts:
        widths = [width(name, stacked) - 2 for name in part]
        titles = [name.split("_") if stacked else [name] for name in part]
        depth = max(map(len, titles), default=0)
        header = zip(*([""] * (depth - len(title)) + title for title in titles), strict=True)
        if lines:
            lines.append("")
        lines += [_line(row, widths) for row in (*header, ["-" * n for n in widths])]
        for k, row in enumerate(zip(*(cells[name] for name in part), strict=True)):
            lines.append(_line(row, widths))
            for name in prose if part is parts[-1] else ():
                if not is_blank(remark := values[name][k]):
                    lines += wrapped(cell(remark), f"  {name}: ", "    ")
    stated = ", ".join(f"{name}={cell(values[name][0])}" for name in same)
    return lines + wrapped(stated and f"In every row: {stated}")


def _is_long(values: Sequence[Any], texts: Sequence[str]) -> bool:
    """Whether a column's text goes under its rows. Lists of numbers get twice the room."""
    are_lists = all(isinstance(x, list) and not any(isinstance(y, str) for y in x) for x in values)
    return max(map(len, texts)) > (2 if are_lists else 1) * _LONGEST_CELL


def _line(cells: Sequence[str], widths: Sequence[int]) -> str:
    return "  ".join(map(str.rjust, cells, widths)).rstrip()


def as_html(rows: Sequence[Sequence[str]], notes: Sequence[str]) -> str:
    """A table whose first row is its header."""

    def line(cells: Sequence[str], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in cells) + "</tr>"

    body = line(rows[0], "th") + "".join(line(cells, "td") for cells in rows[1:])
    return f"<table>{body}</table>" + "".join(f"<p>{html.escape(note)}</p>" for note in notes)
