"""The commands that make keys, and the one that verifies them."""

import re
from typing import Any

from ..errors import InputError
from . import report
from .flags import LINK, OUTPUT, PROOFS, RECEIVER, SOURCE, TABLE, Flags, command, flag

DISTANCES = "0:150:10"
_BOB = "Bob's side, where it differs"
_BOBS_SOURCE = {
    "phases_b": flag("Bob's number of phases.", "number", _BOB),
    "setup_b": flag("A set-up whose source is Bob's, in place of Alice's.", panel=_BOB),
}


@command(SOURCE, RECEIVER, LINK, OUTPUT | PROOFS, distance=DISTANCES, decoys="0.001,0")
def keyrate(flags: Flags) -> None:
    """How much key at this distance?

    The rate is asymptotic.
    """
    request = report.checked_request(flags)
    from ..studies.keyrate import study

    report.run(flags, study(request), "key_rate")


@command(SOURCE, RECEIVER, LINK, OUTPUT | PROOFS, distance=DISTANCES, decoys="auto")
def keylength(flags: Flags) -> None:
    """How many secret bits does a finite block give?

    For a link, give --pulses, and the protocol is optimised; --decoys one is a single decoy. For a
    run, give --counts, with the columns basis, intensity, sent, detected and errors, or the full
    table.
    """
    request = report.checked_request(flags)
    from ..studies.keylength import study

    report.run(flags, study(request), "key_length")


@command(SOURCE, RECEIVER, LINK, OUTPUT, decoys="0.001,0")
def reach(flags: Flags) -> None:
    """How far is there any key?"""
    request = report.checked_request(flags)
    from ..studies.reach import study

    with report.working(flags) as runner:
        table = study(request).run(runner)
    report.finish(flags, table, "reach", [row.error for row in table])


@command(
    SOURCE, RECEIVER, LINK, OUTPUT | PROOFS, file=("gains", "Gains or counts, as text or .xlsx.")
)
def analyze(flags: Flags) -> None:
    """How much key do my measurements allow?

    The columns are intensity, then gain or sent and detected, then qber or errors; and basis, and
    run, distance_km or loss_db, where they apply. Or give the full table. The link gives the cost
    of error correction, and the curve in a plot of many runs. The rate is asymptotic, not a
    finite-size key.
    """
    request = report.checked_request(flags)
    from ..studies.analyze import study

    def draw(table: Any, ax: Any) -> object:
        from .. import plot

        return plot.analysis(table, ax, link=request.link)

    ready = study(request)
    # A number of phases that the one run does not fit has no row.
    report.run(flags, ready, draw, keep_failed=len(ready.tasks.points) > 1)


@command(
    SOURCE, _BOBS_SOURCE, LINK, OUTPUT | PROOFS, distance="0:250:25", link="lo2012", decoys="auto"
)
def mdi(flags: Flags) -> None:
    """How much key does MDI-QKD give?

    With --pulses or --counts it is a finite key, and otherwise an asymptotic rate. A table has the
    columns basis, mu_a and mu_b. The distance is from Alice to Bob, who has her source and protocol
    unless he is given his own. In a block, --decoys auto is two and the vacuum.
    """
    request = report.checked_request(flags, source_b=_bobs_source(flags))
    from ..studies.mdi.study import study

    report.run(flags, study(request), "mdi_key_rate")


def _bobs_source(flags: Flags) -> Any:
    from ..files import devices, setup

    if not flags.texts.keys() & _BOBS_SOURCE.keys():
        return None
    own = setup.entries(flags["setup_b"]) if flags["setup_b"] else dict(flags.texts)
    if "phases_b" in flags.texts:
        own["phases"] = flags.texts["phases_b"]
    try:
        first, *others = devices.sources_in(own)
    except InputError as error:
        flags.sources()  # an error in Alice's is not Bob's
        advice = "" if flags["setup_b"] else "; --setup-b describes his source by itself"
        raise InputError(f"Bob's source: {error}{advice}") from None
    if others:
        raise InputError("Bob's source must be one, not a list; describe it with --setup-b")
    return first


@command(SOURCE, RECEIVER, LINK, OUTPUT, distance="50")
def tolerance(flags: Flags) -> None:
    """How large may a flaw be? How many phases, and how good a modulator?

    With --flaw it finds the worst value that still meets the target. Without, it samples modulators
    with known errors, and guarantees a rate for unknown ones; --phases is then 4,6,8,10,12 by
    default. The block is endless by default. Answers are in deg or % where the question was, or as
    in --flaw settling:%.
    """
    if not flags.texts.keys() & {"flaw", "phases", "phase_errors", "phase_weights"}:
        flags.texts["phases"] = "4,6,8,10,12"
    listed = flags["flaw"].split(",") if "flaw" in flags.texts else []
    asked = [part.partition(":") for part in listed]
    units = {
        k: x for k, text in flags.texts.items() if k != "phase_weights" and (x := _unit_of(text))
    }
    units |= {name.strip().replace("-", "_"): unit.strip() for name, _, unit in asked if unit}
    names = [name for name, _, _ in asked]
    request = report.checked_request(flags, flaw=names or None, units=units)
    from ..studies.tolerance.study import answer

    with report.working(flags) as runner:
        table = answer(request, runner)
    report.finish(flags, table, "tolerance", [row.error for row in table])


def _unit_of(text: object) -> str:
    found = re.search(r"(deg|\u00b0|%)\s*$", text, re.I) if isinstance(text, str) else None
    return "" if found is None else "%" if found[1] == "%" else "deg"


@command(TABLE, file=("file", "A file from --certificate."))
def verify(flags: Flags) -> None:
    """Is this certificate sound?

    Recomputes the bound at high precision, and exits with status 1 if the claim is higher.
    """
    report.check_paths(flags)
    from ..studies.verify import verify

    table = verify(flags["file"])
    problems = [x.problem and f"the certificate is not valid: {x.problem}" for x in table]
    report.finish(flags, table, None, problems)
