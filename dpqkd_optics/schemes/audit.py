"""The path backwards: the key that a certificate supports.

Multipliers can "prove" anything from events that no channel gives. So after the verifier's own
arithmetic comes the path's consistency check. That is in floating point, but it can only reject.
"""

from typing import Any

import numpy as np

from ..bounds.common import Choices
from ..certificates import events, fields, finite, joint, statistics
from ..certificates.cao2015 import CAO2015, PaperBound
from ..certificates.claim import Certificate
from ..certificates.fields import InvalidError
from ..certificates.old import mdi
from ..certificates.old.format1 import OperatorBound
from ..certificates.witness import FiniteWitness
from ..data.events import Events
from ..diagnostics.refusals import too_small_a_leak
from ..proofs.components import choices_of
from ..search.joint import consistency
from ..search.model import Model
from .bb84.format1 import fits_by_kind_of_click
from .bb84.model import Bb84Model
from .emitted.model import EmittedModel
from .mdi.model import MdiModel
from .mdi.operators import PairChoices
from .mdi.senders import pair_count

_MODELS = {model.title: model for model in (Bb84Model, EmittedModel, MdiModel)} | {
    CAO2015.title: Bb84Model
}


def supported_rate(claim: Certificate, claimed: float) -> float:
    """The rate that a certificate supports. Raises InvalidError if it relies on what is not so."""
    model, chosen = _MODELS[claim.rules.title](claim.sources), None
    stated = statistics.rows_of(claim)
    rows, table = statistics.widened(stated, claim.version), events.of_gains(claim, stated)
    if claim.bound == "joint":
        component = claim.joint_rules.read_component(claim)
        y = joint.read_events(fields.get(claim.document, "multipliers"), "multipliers", claim.bases)
        supported = joint.supported_rate(claim, rows, component, y)
        if model.is_checked_at_its_own(table):
            chosen = choices_of(component, model, table)
    elif claim.bound == "mdi":
        supported, chosen = mdi.supported_rate(claim, rows), _of_format_2(claim)
    elif model.is_uncertain(table):
        raise InvalidError("the paper's bound has no proof for an uncertain intensity")
    else:
        supported = (OperatorBound if claim.bound == "operator" else PaperBound)(claim, rows).rate()
    if claim.version == 1:
        ends = np.array([row[2:] for row in stated], dtype=float).transpose(1, 2, 0)
        fits = fits_by_kind_of_click(claim.source, table, ends)
    else:
        fits = _fits(model, table, chosen)
    if fits is False or (fits is None and claimed > 0):
        raise InvalidError("no channel was found to produce its statistics")
    return supported if fits else 0.0


def supported_length(claim: Certificate, witness: FiniteWitness) -> tuple[int, str]:
    """The length that a certificate supports, and a warning if its stated leak is too small."""
    supported, rows = finite.supported_length(claim, witness)
    model, table = _MODELS[claim.rules.title](claim.sources), events.of_counts(claim, rows)
    if not _fits(model, table, choices_of(witness.component, model, table)):
        raise InvalidError("no channel explains its counts")
    return supported, too_small_a_leak(table, witness.leaked_bits)


def _of_format_2(claim: Certificate) -> Choices:
    """The choices of an MDI certificate that its verifier has accepted."""
    own = claim.document["component"]
    pair = PairChoices(tuple(map(int, own["orders"])))
    return Choices(np.ones(pair_count(int(own["cutoff"]))), own["gain_scale"], own=pair)


def _fits(model: Model[Any], table: Events, chosen: Choices | None) -> bool | None:
    """Whether some channel gives the events: at first sight, and at the bound's own choices."""
    fits = consistency.fits(model, table)
    return fits and consistency.fits(model, table, chosen) if chosen else fits
