"""Calibration files: a row for each setting of PM1."""

import itertools
import math
import re
from collections.abc import Mapping

from .. import checks, warning_log
from ..devices.phases import Calibration
from ..errors import InputError
from . import mistaken_columns
from .tables.sheet import Sheet
from .tables.table import Layout, read_table
from .tables.titles import Column, Meaning, keys_by_word
from .text import PathLike

_SPELLINGS = {
    "k": "index setting",
    "phase": (
        "phases theta thetak \u03b8 \u03b8k phi \u03c6 angle measured measuredphase phasemeasured"
    ),
    "error": "errors delta deltak \u03b4 \u03b4k phaseerror phaseerrors deviation",
    "uncertainty": "uncertainties margin phaseuncertainty phasemargin errormargin erroruncertainty",
    "probability": "probabilities prob chance chances weight weights phaseweight phaseweights pk",
}
_MEANINGS = {word: Meaning(key) for word, key in keys_by_word(_SPELLINGS).items()}
_LAYOUT = Layout(
    meaning=_MEANINGS.get,
    is_header=lambda keys: bool(keys & {"phase", "error"}),
    hint="ph|theta|angle|measured|error|delta|deviation|[\u03b8\u03c6\u03b4]",
    lacking="phase column",
    expected="one of phase_rad, phase_deg, error_rad and error_deg",
    most_rows=checks.MAX_PHASES,
)
_BOUNDS = "uncertainty_deg or uncertainty_rad"
_BARS = f"if they are error bars, call their column {_BOUNDS}"
_MEASURED = {"basis", "intensity", "mu", "gain", "qber", "sent", "detected"}
_SPREAD = r"std|sigma|\u03c3|\bsd|rms|toler|accura|spread"
_RIVALS = "meas|actual|observed|real|err|delta|deviation"
_AGREEMENT = 1e-3  # radians, between two columns that state the same phases
_SUSPECT = 1.0  # radians: no working modulator has errors that differ by more
_LARGEST = 1e6  # beyond this, wrapping an angle would lose its digits


def read_calibration(path: PathLike, *, columns: Mapping[str, str] | None = None) -> Calibration:
    """Reads PM1's calibration, as delimited text or .xlsx: delta_k in radians, in the order of k.

    Phases may wrap round and may share an offset. Pass the result as a `Source`'s `phase_errors`.
    The result is a tuple with two attributes, which the `Source` takes up: `uncertainty` is the
    largest that the file states, as a hard bound, and `weights` is any column `probability`.
    `columns` says what titles mean, as in `read_runs`.

    Raises:
        InputError: Naming the file, line and column of whatever is unreadable or ambiguous.
    """
    with warning_log.keeping() as warnings:
        sheet = read_table(path, _LAYOUT, columns)
        (deltas, uncertainty), weights = _read(sheet), _weights(sheet)
    return Calibration(deltas, uncertainty, warnings, weights)


def _weights(sheet: Sheet) -> list[float] | None:
    """The relative chance of each phase, in the order of k."""
    if (column := sheet.find("probability")) is None:
        return None
    found, units = [], set()
    for line, number in sheet.read(column, ("%",)):
        if number is None or number.value < 0:
            raise sheet.error(line, column, "the chance of a phase cannot be negative")
        found.append(float(number.fraction.value))
        units |= {number.unit} if number.value else set()
        if len(units) > 1:
            raise sheet.error(line, column, "give all the chances in %, or none")
    grouped = [x for x in sheet.cells(column) if re.fullmatch(r"[1-9]\d?[.,]\d{3}", x)]
    if grouped and any(100 <= x < 1000 for x in found) and any(0 < x < 100 for x in found):
        problem = f"{grouped[0]} may have a thousands separator; write the counts without one"
        raise sheet.header_error(column, problem)
    total = math.fsum(found)
    if not total:
        raise sheet.header_error(column, "no phase has a chance above 0")
    if max(found) < 1 and not math.isclose(total, 1, rel_tol=0.02):
        problem = f"the chances add up to {total:.3g}, and are taken as relative; is a row missing?"
        sheet.warn(sheet.header_line, column, problem)
    return [weight for _, weight in sorted(zip(_settings(sheet), found, strict=True))]


def _read(sheet: Sheet) -> tuple[tuple[float, ...], float]:
    foreign = _MEASURED & {title.strip().lower() for title in sheet.titles}
    if len(foreign) > 1 and not any(column.unit for column in sheet.columns):
        raise InputError(
            f"{sheet.name} looks like a table of measurements, not a calibration of phases; "
            "give it to analyze, or to keylength --counts"
        )
    settings = _settings(sheet)
    columns = [column for column in sheet.columns if column.key in ("phase", "error")]
    first, *others = sorted(columns, key=lambda column: not column.unit)
    advice = "keep one column of measured phases or errors"
    sheet.refuse_rivals(first, _RIVALS, advice, sheet.columns)
    errors = _errors(sheet, first, settings)
    for column in others:
        alternative = _errors(sheet, column, settings)
        shift = alternative[0] - errors[0]
        own = {first.key: errors, column.key: alternative}
        # Sizes beside phases may be error bars. All alike, they would pass for an offset.
        sizes = set(own["error"]) if len(own) == 2 and min(own["error"]) > 0 else set()
        if len(sizes) == 1 and abs(math.remainder(shift, math.tau)) > _AGREEMENT:
            raise sheet.header_error(
                column, f"every error is the same; drop the errors, or {_BARS}"
            )
        for (line, _), ours, theirs in zip(sheet.rows, errors, alternative, strict=True):
            if abs(math.remainder(theirs - ours - shift, math.tau)) > _AGREEMENT:
                problem = f"it disagrees with the column {first.title!r}; keep only one of them"
                raise sheet.error(line, column, f"{problem}, or {_BARS}" if sizes else problem)
    ordered = [error for _, error in sorted(zip(settings, errors, strict=True))]
    # Keep an offset near half a turn from splitting the errors into +pi and -pi.
    deltas = tuple(x - math.tau * round((x - ordered[0]) / math.tau) for x in ordered)
    _warn_of_odd_rows(sheet, first, deltas)
    uncertainty = _uncertainty(sheet, columns)
    mistaken_columns.refuse_among_phases(sheet, _SPREAD)
    sheet.report_ignored(sheet.columns)
    for column in () if uncertainty else sheet.others(sheet.columns):
        if re.search(_SPREAD, column.title.lower()) and sheet.has_numbers(column):
            problem = "the phases are taken as exact; a proof needs a hard bound, in a column "
            sheet.warn(sheet.header_line, column, problem + _BOUNDS)
    return deltas, uncertainty


def _uncertainty(sheet: Sheet, angles: list[Column]) -> float:
    """The largest margin of any angle, from its own cell or from a column of them, in radians."""
    sizes, units = [0.0], {column.place + 1: column.unit for column in angles}
    for column in sheet.columns:
        own = column.key == "uncertainty"
        if own and not column.unit and not column.title.strip().isalpha():  # a bare plus-minus sign
            column = column._replace(unit=units.get(column.place, ""))
        if not own and column not in angles:
            continue
        for line, number in sheet.read(column, ("rad", "deg"), margins=not own):
            if number is None or not number.unit or (own and number.value < 0):
                problem = f"give each uncertainty as a size, and call the column {_BOUNDS}"
                raise sheet.error(line, column, problem)
            size = float(number.value if own else number.margin)
            sizes.append(math.radians(size) if number.unit == "deg" else size)
            if sizes[-1] > math.pi:
                raise sheet.error(line, column, "an uncertainty above half a turn says nothing")
    return max(sizes)


def _warn_of_odd_rows(sheet: Sheet, column: Column, deltas: tuple[float, ...]) -> None:
    """Warns of mistakes that change N or the order, and still leave a readable table."""
    step, spread = math.tau / len(deltas), max(deltas) - min(deltas)
    lines = sheet.lines
    if len(deltas) > 2 and abs(deltas[-1] - deltas[0] - step) < 0.1 * step:
        sheet.warn(lines[-1], column, "the last phase repeats the first, and counts as a setting")
    if spread > _SUSPECT:
        sheet.warn(lines[0], column, f"the errors span {spread:.2g} rad; check the unit and order")
    if sheet.find("k") is None:
        has_index = not sheet.titles[0].strip()
        index = [row[0] for _, row in sheet.rows if has_index and row[0].isdecimal()]
        shuffled = index != sorted(index, key=lambda k: (len(k), k))
        if shuffled or len({b - a for a, b in itertools.pairwise(lines)}) > 1:
            problem = f"read as {len(lines)} settings in the order of the rows"
            sheet.warn(sheet.header_line, column, f"{problem}; add a column k if not")


def _settings(sheet: Sheet) -> list[int]:
    """Each row's k, counted from 0."""
    column, count = sheet.find("k"), len(sheet.rows)
    if column is None:
        return list(range(count))
    cells = [(line, n.value) for line, n in sheet.read(column, (), count=True) if n is not None]
    start = 1 if min(k for _, k in cells) == 1 else 0
    unused = set(range(start, start + count))
    for line, k in cells:
        if k != int(k) or int(k) not in unused:
            problem = f"k must run from {start} to {start + count - 1}, each once; got {float(k):g}"
            raise sheet.error(line, column, problem)
        unused.remove(int(k))
    return [int(k) - start for _, k in cells]


def _errors(sheet: Sheet, column: Column, settings: list[int]) -> list[float]:
    errors, cells = [], sheet.read(column, ("rad", "deg"), margins=True)
    for k, (line, number) in zip(settings, cells, strict=True):
        if number is None or not number.unit:
            titles = f"{column.key}_deg or {column.key}_rad"
            raise sheet.error(line, column, f"the angles have no unit; call the column {titles}")
        if abs(number.value) > _LARGEST:
            raise sheet.error(line, column, f"{number.value:.3g} is too large for an angle")
        turn = 360.0 if number.unit == "deg" else math.tau
        nominal = turn * k / len(settings) if column.key == "phase" else 0.0
        errors.append(math.remainder(float(number.value) - nominal, turn) * (math.tau / turn))
    return errors
