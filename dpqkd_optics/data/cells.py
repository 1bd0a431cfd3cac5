"""One row of measurements from its cells, each checked, and how precise a printed rate is."""

import math
from decimal import Decimal
from typing import Any

from .. import checks
from ..display import printable
from ..errors import InputError

_MISMATCH = 0.05  # between a rate and its counts: what two printed digits can account for


class Printed(float):
    """A number as a table shows it, with half a unit of its last digit."""

    half_digit: float

    def __new__(cls, value: float, half_digit: float = 0.0) -> "Printed":
        number = super().__new__(cls, value)
        number.half_digit = half_digit
        return number


def half_last_digit(rate: float) -> float:
    """How far a rate may have been rounded: as printed, else by its shortest form, with 0 exact."""
    if isinstance(rate, Printed):
        return rate.half_digit
    digits = Decimal(repr(float(rate))).normalize()
    return 0.5 * 10.0 ** int(digits.as_tuple().exponent) if rate else 0.0


def is_known(value: object) -> bool:
    """Whether a cell holds a value, and not one of the marks for a missing one."""
    is_nan = isinstance(value, float) and math.isnan(value)
    return not (value is None or is_nan or type(value).__name__ == "NAType")


def checked_row(
    cells: dict[str, Any], pulses: float | None, brightest: float = checks.MAX_MU
) -> dict[str, Any]:
    def known(key: str) -> bool:
        return is_known(cells.get(key))

    row: dict[str, Any] = {
        key: checks.intensity(key, cells[key], brightest)
        for key in ("intensity", "intensity_b")
        if key in cells
    }
    if "basis" in cells:
        if not isinstance(cells["basis"], str) or not cells["basis"].strip():
            raise InputError(
                f"basis must be a name such as Z or key; got {checks.quoted(cells['basis'])}"
            )
        row["basis"] = printable(cells["basis"].strip())
    for key in ("intensity_margin", "gain_margin", "qber_margin"):
        if key in cells:
            most = brightest if key == "intensity_margin" and brightest > checks.MAX_MU else 1
            row[key] = checks.real(key, cells[key], 0, most) if known(key) else 0.0
    row["qber"] = checks.real("qber", cells["qber"], 0, 1) if known("qber") else None
    row["qber_rounding"] = _rounding(cells)
    if "detected" not in cells:
        return row | {"gain": checks.real("gain", cells["gain"], 0, 1)}
    if "sent" in cells:
        # It is nominal, so it need not be whole.
        sent = checks.real("sent", cells["sent"], 1, checks.MAX_COUNT)
        row["sent"] = int(cells["sent"]) if sent.is_integer() else sent
    if pulses is not None:
        nominal = float(f"{pulses * cells['probability']:.15g}")
        row["sent"] = int(nominal) if nominal.is_integer() else nominal  # not a tally beside it
    detected = checks.whole("detected", cells["detected"], 0, math.floor(row["sent"]))
    row["detected"] = detected
    row["gain"] = detected / row["sent"]
    if known("gain"):
        _match("gain", checks.real("gain", cells["gain"], 0, 1), row["gain"], "detected / sent")
    if "errors" in cells:
        row["errors"] = None
    if known("errors"):
        row["errors"] = checks.whole("errors", cells["errors"], 0, detected)
        counted = row["errors"] / detected if detected else 0.0
        if row["qber"] is not None and detected:
            _match("qber", row["qber"], counted, "errors / detected")
        row["qber"] = counted
    return row


def _rounding(cells: dict[str, Any]) -> float:
    """Half the last printed digit of a row's error rate, if that matters and a float hides it."""
    rate, clicks = cells.get("qber"), cells.get("detected", cells.get("gain"))
    is_counted = is_known(cells.get("errors"))
    if rate is None or not (is_known(rate) and cells["intensity"] and clicks) or is_counted:
        return 0.0
    if is_known(stated := cells.get("qber_rounding")):
        return checks.real("qber_rounding", stated, 0, 1)
    as_printed = half_last_digit(rate)
    matters = "detected" in cells or not rate
    return (
        as_printed
        if matters and not math.isclose(as_printed, half_last_digit(float(rate)))
        else 0.0
    )


def _match(name: str, stated: float, counted: float, formula: str) -> None:
    if abs(stated - counted) > _MISMATCH * max(stated, counted):
        raise InputError(f"{name} is {stated:g} but {formula} is {counted:g}; remove the wrong one")
