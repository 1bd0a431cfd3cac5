"""What the titles of a table of measurements may say: a quantity, and whose it is."""

import re

from .tables.titles import Meaning, keys_by_word

_SPELLINGS = {
    "intensity": "intensities mu \u03bc meanphotonnumber meanphotons photonnumber mpn "
    "photonsperpulse intensitymu intensity\u03bc",
    "gain": "gains q qmu q\u03bc gainq overallgain",
    "qber": "e emu e\u03bc errorrate biterrorrate quantumbiterrorrate ber qbere",
    "sent": "pulses pulsessent sentpulses nsent npulses numsent emitted transmitted trials",
    "detected": "clicks detections counts ndetected nclicks ndet numdetected detectedpulses "
    "pulsesdetected detectedcounts",
    "errors": "error errorcount errorcounts nerrors nerr numerrors errorclicks biterrors wrong",
    "probability": "prob jointprobability rowprobability",
    "right_clicks": "",
    "share_of": "",
}
_UNQUALIFIED = {
    "intensity_a": "mua \u03bca intensitya mualice \u03bcalice intensityalice aliceintensity",
    "intensity_b": "mub \u03bcb intensityb mubob \u03bcbob intensitybob bobintensity",
    "basis": "bases base basisname",
    "distance": "distances l d km dist fibrelength fiberlength channellength linklength length",
    "loss": "losses db channelloss fibreloss fiberloss linkloss attenuation channelattenuation",
    "run": "runs runid runno runnumber runname dataset experiment setup series block session "
    "configuration config link channel",
    "label": "name id tag sample",
    "margin": "uncertainty",
    "qber_rounding": "",
    "block_pulses": "",
    "run_seconds": "",
    "leaked_bits": "leakec leakbits lambdaec \u03bbec ecleak bitsleaked",
    "key_0": "",  # the first of a full table's columns of clicks
}
# Titles that as often describe one row of a run, such as the attenuator that sets its intensity.
OF_A_ROW = re.compile(r"label|name|id|tag|sample|length|d\b|attenuation")
BASES = ("key", "test", "check", "mixed", "mismatched", "zz", "xx", "yy", "z", "x", "y")
_STATES = {
    "signal": "signal sig mu \u03bc s",
    "vacuum": "vacuum vac mu0 \u03bc0 0 o",
    "nu": "decoy weak dec nu \u03bd d",
    "omega": "omega \u03c9",
    **{f"nu{k}": f"nu{k} \u03bd{k} decoy{k} d{k}" for k in range(1, 9)},
    **{f"{k}": f"mu{k} \u03bc{k} {k}" for k in range(1, 10)},
    **{letter: letter for letter in "uvw"},
}
_STATE_OF = {word: state for state, words in _STATES.items() for word in words.split()}
ROW_NAMES = re.compile(
    r"(weak |strong )?(signal|decoy|vacuum|vac|mu|nu|omega|[\u03bc\u03bd\u03c9])( state)? ?\d?"
)
_QUANTITY_OF = keys_by_word(_SPELLINGS)
_PLAIN = _QUANTITY_OF | keys_by_word(_UNQUALIFIED)
_BASIS, _STATE = "|".join(BASES), "|".join(sorted(_STATE_OF, key=len, reverse=True))
_LONG_STATE = "|".join(word for word in _STATE.split("|") if len(word) > 1 or not word.isascii())
_TITLE = re.compile(
    rf"(?:(?P<basis0>{_BASIS})(?:basis)?)??(?:(?P<state0>{_LONG_STATE})(?:state)?)??"
    rf"(?P<quantity>{'|'.join(sorted(_QUANTITY_OF, key=len))}|y(?=0|vac)|yield)"
    rf"(?P<basis1>{_BASIS})??(?P<state1>{_STATE})?(?P<basis2>{_BASIS})?(?:basis)?"
    r"(?P<margin>margin|uncertainty)?"
)
_NOT_TITLES = ("yes", "eye", "ye")  # words, and not a basis with a quantity


def meaning(word: str) -> Meaning | None:
    """The meaning of a title's letters and digits."""
    if word in _PLAIN:
        return Meaning(_PLAIN[word])
    if word in _STATE_OF and word in _LONG_STATE.split("|"):  # nu, or decoy, is that intensity
        return Meaning("intensity", _STATE_OF[word])
    match = _TITLE.fullmatch(word) if word not in _NOT_TITLES else None
    if match is None:
        return None
    states = list(filter(None, match.group("state0", "state1")))
    bases = list(filter(None, match.group("basis0", "basis1", "basis2")))
    key, state = _QUANTITY_OF.get(match["quantity"], "gain"), _STATE_OF[states[0]] if states else ""
    is_a_yield_of_light = match["quantity"] in ("y", "yield") and state != "vacuum"
    if len(states) > 1 or len(bases) > 1 or is_a_yield_of_light:
        return None
    return Meaning(f"{key}_margin" if match["margin"] else key, state, "".join(bases))
