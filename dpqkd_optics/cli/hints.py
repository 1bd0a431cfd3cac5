"""What to suggest for a flag that does not exist."""

import difflib
from collections.abc import Iterable

# Words that people try for a flag, and the flag that they probably want.
_MEANT = {
    "dark-count dark-count-rate dark-count-probability dcr y0 background": (
        "--background-yield",
        "the link's dark clicks a pulse, of two detectors; --dark-counts bounds a receiver's",
    ),
    "efficiency eta eta-bob quantum-efficiency": ("--detector-efficiency", ""),
    "qber e-d ed error-rate": ("--misalignment", "(1 - V) / 2 for a visibility V"),
    "loss attenuation alpha": ("--loss-db", "that of the whole fibre; --loss-db-per-km is per km"),
    "length km": ("--distance", ""),
    "n num-phases n-phases": ("--phases", ""),
    "intensity signal": ("--mu", ""),
    "nu decoy": ("--decoys", ""),
    "f fec ec-efficiency": ("--error-correction", ""),
    "block block-size n-pulses": ("--pulses", ""),
    "clock clock-rate rep-rate repetition-rate": ("--clock-rate-hz", ""),
    "duration time seconds": ("--duration-s", ""),
    "epsilon eps eps-sec": ("--secrecy", ""),
    "output save": ("--out", ""),
}


def for_option(given: str, known: Iterable[str]) -> str:
    """A question that names the likeliest of the known flags, or nothing."""
    flags, name = list(known), given.lstrip("-").lower().replace("_", "-")
    meant = {
        word: hint for words, hint in _MEANT.items() for word in words.split() if hint[0] in flags
    }
    options = {flag.lstrip("-"): (flag, "") for flag in flags} | meant
    close = difflib.get_close_matches(name[:100], options, n=1, cutoff=0.7)
    if not close:
        return ""
    flag, meaning = options[close[0]]
    return f"Did you mean {flag}? That is {meaning}." if meaning else f"Did you mean {flag}?"
