"""The path backwards: the key that a certificate supports.

Multipliers can "prove" anything from events that no channel gives. So after the verifier's own
arithmetic comes the path's consistency check. That is in floating point, but it can only reject.
"""

import numpy as np

from ..bounds.common import Choices, PairChoices
from ..certificates import events, fields, finite, joint, statistics
from ..certificates.cao2015 import PaperBound
from ..certificates.claim import Certificate
from ..certificates.fields import InvalidError
from ..certificates.old import mdi
from ..certificates.old.format1 import OperatorBound
from ..certificates.witness import FiniteWitness
from ..data.events import Events
from ..devices.pair import senders_of
from ..proofs import consistency, refusals
from ..proofs.components import choices_of
from ..search.joint import choices
from .bb84.format1 import fits_each_kind
from .mdi.senders import pair_count


def supported_rate(claim: Certificate, claimed: float) -> float:
    """Raises InvalidError if something that the certificate relies on is not so."""
    source, chosen = senders_of(claim.sources), None
    stated = statistics.rows_of(claim)
    rows, table = statistics.widened(stated, claim.version), events.of_gains(claim, stated)
    if claim.bound == "joint":
        component = claim.joint_rules.read_component(claim)
        y = joint.read_events(fields.get(claim.document, "multipliers"), "multipliers", claim.bases)
        supported = joint.supported_rate(claim, rows, component, y)
        if choices.is_checked_at_its_own(source, table):
            chosen = choices_of(component, table)
    elif claim.bound == "mdi":
        supported, chosen = mdi.supported_rate(claim, rows), _of_format_2(claim)
    elif choices.is_uncertain(source, table):
        raise InvalidError("the paper's bound has no proof for an uncertain intensity")
    else:
        supported = (OperatorBound if claim.bound == "operator" else PaperBound)(claim, rows).rate()
    if claim.version == 1:
        ends = np.array([row[2:] for row in stated], dtype=float).transpose(1, 2, 0)
        fits = fits_each_kind(claim.source, table, ends)
    else:
        fits = _fits(claim, table, chosen)
    if fits is False or (fits is None and claimed > 0):
        raise InvalidError("no channel was found to produce its statistics")
    return supported if fits else 0.0


def supported_length(claim: Certificate, witness: FiniteWitness) -> tuple[int, str]:
    """The same for a block, with any doubt of its stated leak."""
    supported, rows = finite.supported_length(claim, witness)
    table = events.of_counts(claim, rows)
    if not _fits(claim, table, choices_of(witness.component, table)):
        raise InvalidError("no channel explains its counts")
    return supported, refusals.doubt_of_leak(table, witness.leaked_bits)


def _of_format_2(claim: Certificate) -> Choices:
    """The choices of an MDI certificate that its verifier has accepted."""
    own = claim.document["component"]
    pair = PairChoices(tuple(map(int, own["orders"])))
    return Choices(np.ones(pair_count(int(own["cutoff"]))), own["gain_scale"], pair=pair)


def _fits(claim: Certificate, table: Events, chosen: Choices | None) -> bool | None:
    """At first sight, and then at the bound's own choices."""
    fits = consistency.fits(claim.sources, table, table.lines, None)
    return fits and consistency.fits(claim.sources, table, table.lines, chosen) if chosen else fits
