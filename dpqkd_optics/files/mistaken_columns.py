"""Columns that were not understood, or not as they are meant, and that would change the key.

Titles can only be known in a few languages, so most of these checks look at the numbers.
"""

import math
import re
from collections.abc import Mapping, Sequence

from ..errors import InputError
from .tables import numbers
from .tables.sheet import BESIDE, Sheet
from .tables.titles import Column

_SAMPLE = r"sampl|disclosed|revealed|compared|tested|checked"
_RATIO = re.compile(r"([1-9]\d{0,15}) ?/ ?([1-9]\d{0,15})")
_CHANCES = "it looks like the chance of each phase. If it is,"
_SIGMAS = (1, 1.96, 2, 3)


def refuse_among_counts(sheet: Sheet, slot: Mapping[str, Column], used: Sequence[Column]) -> None:
    """Refuses errors that are error bars, or that were counted among only some of the clicks."""
    if not {"detected", "errors"} <= set(slot):
        return
    places = slot["detected"].place, slot["errors"].place
    lines = [row for row in sheet.rows if all(numbers.is_number(row[1][k]) for k in places)]
    part, errors = sheet.part(lines), slot["errors"]
    clicks, wrong = _counts(part, slot["detected"]), _counts(part, errors)
    if not (clicks and wrong):
        return
    large = {(n, m) for n, m in zip(clicks, wrong, strict=True) if n >= 400}
    if len(large) > 1 and not sheet.is_declared(errors):
        for k in _SIGMAS:
            if all(abs(m - k * math.sqrt(n)) <= 1 + 0.005 * m for n, m in large):
                multiple = f"{k} times " if k > 1 else ""
                raise sheet.header_error(
                    errors,
                    f"it is {multiple}the square root of the clicks, as an error "
                    "bar is. Is that meant, or the number of wrong bits? A key needs those; "
                    f'only if these are they, say so with --columns "{errors.title}=errors"',
                )
    for column in part.unknown_numbers(used):
        title, own = numbers.tidy(column.title), _counts(part, column)
        rows = list(zip(wrong, own, clicks, strict=True)) if own else []
        between = all(m <= x <= n and x.is_integer() for m, x, n in rows)
        is_new = any(m < x < n - m or n - m < x < n for m, x, n in rows)
        if between and is_new and (re.search(_SAMPLE, title) or _evens_the_errors(rows)):
            raise sheet.question(
                column,
                "it lies between the errors and the clicks, as if the errors were counted only "
                "among these sampled or sifted clicks. The errors must be those of all the clicks "
                f"in {slot['detected'].title!r}, as error correction finds them",
            )


def _evens_the_errors(rows: Sequence[tuple[float, float, float]]) -> bool:
    """Whether the rows' error rates agree far better over this column than over their clicks."""
    rows = [row for row in rows if 20 <= row[0] < 0.3 * row[2]]
    own, usual = ([math.log(row[0] / row[k]) for row in rows] for k in (1, 2))
    return len(rows) > 2 and max(usual) - min(usual) > 3 * (max(own) - min(own)) + 0.3


def _counts(sheet: Sheet, column: Column) -> list[float]:
    """A column's counts, or an empty list unless every cell is a count."""
    try:
        return [float(n.value) for _, n in sheet.read(column, (), count=True) if n]
    except InputError:
        return []


def refuse_among_phases(sheet: Sheet, spreads: str) -> None:
    """Refuses a calibration's unknown column that looks like chances or error bars.

    `spreads` are the titles of standard deviations, which are no bound.
    """
    for column in sheet.others(sheet.columns):
        parts = [_RATIO.fullmatch(cell) for cell in sheet.cells(column)]
        shares = [int(x[1]) / int(x[2]) for x in parts if x]
        if all(parts) and len(set(shares)) > 1 and math.isclose(sum(shares), 1, rel_tol=0.002):
            advice = "give them as decimals or whole numbers, in a column probability"
            raise sheet.question(column, f"{_CHANCES} {advice}")
    for column in sheet.unknown_numbers(sheet.columns):
        title, sizes = numbers.tidy(column.title), sheet.sizes(column)
        if not sizes or min(sizes) < 0:
            continue
        text = " ".join([title, *map(numbers.tidy, sheet.cells(column))])
        unit = re.search(r"\u00b0(?! ?[cf]\b)|deg(?! ?[cf]\b)|(?<![a-z])(m?rad|grad)\b", text)
        total = math.fsum(sizes)
        sums = any(math.isclose(total, whole, rel_tol=0.002) for whole in (1, 100))
        chances = re.search("prob|weight|chance|occurr", title) or (
            sums and not unit and not re.search(f"{BESIDE}|{spreads}", title)
        )
        if chances and len(set(sizes)) > 1:
            advice = f'say so with --columns "{column.title}=probability"'
            raise sheet.question(column, f"{_CHANCES} {advice}")
        name = "" if unit is None else unit[0] if unit[0] in ("rad", "mrad") else "deg"
        turn = {"rad": math.tau, "mrad": 1000 * math.tau}.get(name, 360)
        is_known = re.search(f"{spreads}|temp|target|nominal|ideal", title)
        if name and 0 < max(sizes) < turn / len(sizes) / 2 and not is_known:
            meaning = "uncertainty_rad (1e-3)" if name == "mrad" else f"uncertainty_{name}"
            raise sheet.question(
                column,
                "it looks like the error bars of the phases. If they are hard bounds, say so with "
                f'--columns "{column.title}={meaning}"',
            )
