"""The path backwards: the key that a certificate supports.

Multipliers can "prove" anything from events that no channel gives. So after the verifier's own
arithmetic comes the path's consistency check. That is in floating point, but it can only reject.
"""

import numpy as np

from ..certificates import events, fields, finite, joint, mdi, statistics
from ..certificates.fields import InvalidError
from ..certificates.old.format1 import OperatorBound
from ..certificates.paper import PaperBound
from ..certificates.proof import Component, FiniteWitness
from ..certificates.reading import Certificate
from ..devices.events import Events
from ..search.bb84 import choices
from ..search.joint.consistency import fits_each_kind
from . import consistency, refusals
from .components import choices_of


def supported_rate(claim: Certificate, claimed: float) -> float:
    """Raises InvalidError if something that the certificate relies on is not so."""
    source, component = claim.source, None
    stated = statistics.rows_of(claim)
    rows, table = statistics.widened(stated, claim.version), events.of_gains(claim, stated)
    uncertain = choices.is_uncertain(source, table)
    if claim.bound == "joint":
        component = joint.read_component(claim)
        y = joint.read_events(fields.get(claim.document, "multipliers"), "multipliers", claim.bases)
        supported = joint.supported_rate(claim, rows, component, y)
    elif claim.bound == "mdi":
        supported = mdi.supported_rate(claim, rows)
    elif uncertain:
        raise InvalidError("the paper's bound has no proof for an uncertain source")
    else:
        supported = (OperatorBound if claim.bound == "operator" else PaperBound)(claim, rows).rate()
    if claim.version == 1:
        ends = np.array([row[2:] for row in stated], dtype=float).transpose(1, 2, 0)
        fits = fits_each_kind(source, table, ends)
    else:
        fits = _fits(claim, table, component if uncertain else None)
    if fits is False or (fits is None and claimed > 0):
        raise InvalidError("no channel was found to produce its statistics")
    return supported if fits else 0.0


def supported_length(claim: Certificate, witness: FiniteWitness) -> tuple[int, str]:
    """The same for a block, with any doubt of its stated leak."""
    supported, rows = finite.supported_length(claim, witness)
    table = events.of_counts(claim, rows)
    if not _fits(claim, table, witness.component):
        raise InvalidError("no channel explains its counts")
    return supported, refusals.doubt_of_leak(table, witness.leaked_bits)


def _fits(claim: Certificate, table: Events, component: Component | None) -> bool | None:
    """At first sight, and then at the bound's own choices."""
    sources = mdi.senders_of(claim) if claim.bound == "mdi" else (claim.source,)
    fits = consistency.fits(sources, table, table.lines, None)
    if not (fits and component):
        return fits
    return consistency.fits(sources, table, table.lines, choices_of(component, table))
