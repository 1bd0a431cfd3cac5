"""What a key assumed, in words, from the devices as they were described."""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from ..devices.flaws import flaws_of, present_in
from ..devices.link import Link
from ..devices.modulators import hides_the_encoding, is_leaky, relative_errors
from ..devices.receiver import IDEAL, Receiver
from ..devices.source import Source
from ..results import BRIEF, FINITE

HASHING = "The hash is two-universal, and sent is nominal, not a tally."
ALWAYS = (
    "The number of pulses is fixed in advance, and nothing is announced before the block ends.",
    "The classical channel is authenticated, and all random choices are private.",
)


class Sentences(list[str]):
    """A list that also serves as the one text of which it is made.

    >>> said = Sentences(["Bob is active.", "He has no memory."])
    >>> "active" in said, said.startswith("Bob"), str(said)
    (True, True, 'Bob is active. He has no memory.')
    """

    def __str__(self) -> str:
        return " ".join(self)

    def __contains__(self, part: object) -> bool:
        return isinstance(part, str) and part in str(self)

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(str(self))

    def __add__(self, other: Any) -> Any:
        return (str(self) if isinstance(other, str) else list(self)) + other

    def __radd__(self, other: Any) -> Any:
        return other + (str(self) if isinstance(other, str) else list(self))

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(str(self), name)


class Claimed(NamedTuple):
    """A key's devices and kind.

    Attributes:
        keyed: For a finite key, the intensities whose bits make it, for each basis that makes key.
        one_table: Whether the same statistics stand for both bases.
        known_phase: Whether Eve was given each pulse's phase.
    """

    sources: tuple[Source, ...]
    receiver: Receiver
    method: str = "tight"
    both_bases: bool = False
    keyed: tuple[tuple[float, ...], ...] = ()
    one_table: bool = False
    known_phase: bool = False


def of(key: Claimed) -> Sentences:
    """The assumptions of a key of BB84. The first two describe the source and the receiver."""
    (source,) = key.sources
    first = [f"The source has {in_a_phrase(source)}.", *_receiver(key.receiver)]
    return Sentences([*first, *of_source(source), *ALWAYS, *_key(key)])


def of_source(source: Source, is_alone: bool = True) -> Iterator[str]:
    """What is assumed of one sender, who `is_alone` unless another sends to the same relay."""
    yield from _hardware(source, is_alone)
    yield from _pulses(source)


def not_holding(uncharged: Iterable[str]) -> list[str]:
    """What a key must say of each flaw of the link that was declared, and is not charged."""
    return [
        f"THE KEY DOES NOT HOLD: no proof covers {flaws_of(Link)[name].words}, and the bound has "
        "taken the counts for those of detectors without any."
        for name in uncharged
    ]


def qualified(notes: Iterable[str], uncharged: Collection[str]) -> tuple[str, ...]:
    """A key's notes, with no claim of security if a declared flaw is not charged."""
    if not uncharged:
        return tuple(notes)
    finite = "The length is that of a finite block."
    return (*(note.replace(FINITE, finite) for note in notes), *not_holding(uncharged))


def in_brief(rows: Iterable[Any]) -> list[str]:
    """The line that a table shows, with what its rows have in common."""
    told = [row.assumptions[:BRIEF] for row in rows if row.assumptions]
    if not told:
        return []
    same = map(_in_common, zip(*told, strict=True))
    return [f"Assumed: {' '.join(dict.fromkeys(same))} All the assumptions are in --json."]


def _in_common(sentences: Sequence[str]) -> str:
    """The sentence that they all are, or what all of them say that a source has."""
    if len(set(sentences)) == 1:
        return sentences[0]
    first, *others = (re.split(", and |, | and ", x.partition(" has ")[2][:-1]) for x in sentences)
    shared = [x for x in first if x != "exactly even" and all(x in own for own in others)]
    listed = " and ".join(filter(None, (", ".join(shared[:-1]), *shared[-1:])))
    return f"The sources have {listed}." if shared else "The sources differ."


def defaults(rows: Sequence[Any], has_receiver: bool = True) -> list[str]:
    """What a table of measured keys says if nobody described the source or the receiver."""
    source = "Ten phases were assumed by default; give your source's --phases or --phase-errors."
    receiver = (
        "That receiver is the default. If yours is passive or its detectors differ, the key does "
        "not hold until you describe it (--passive, --efficiencies)."
    )
    receivers = (replace(row.receiver, balanced=False) for row in rows if row.assumptions)
    found = [receiver] if has_receiver and IDEAL in receivers else []
    return [*found, source] if any(row.source.is_default for row in rows) else found


def warnings_of(source: Source, is_finite: bool) -> Iterator[str]:
    """What a description leaves open, or may have got wrong."""
    if is_finite and source.randomness < 1 and not (source.memory or source.has_stated_memory):
        yield (
            "no memory was given with the randomness, so the phases were taken as independent. If "
            "a pulse seeds the next, THE KEY MAY BE TOO HIGH; state how far that reaches (--memory)"
        )
    if not source.light:
        return
    for mu in source.light.intensities:
        if abs((mean := source.light.mean(mu)) - mu) > 0.01 * mu:
            yield (
                f"the state for the intensity {mu:g} has a mean photon number of {mean:.4g}; the "
                "key holds for that state"
            )


def _share(value: float) -> str:
    return f"{100 * value:g}%"


def in_a_phrase(source: Source) -> str:
    """What the source has: its phases, its flaws and its states."""
    phases = "continuous phase" if source.continuous else f"{source.phases:g} phases"
    if source.phase_uncertainty:
        phases += f" known to {source.phase_uncertainty:.3g} rad"
    elif source.emitted or source.elements:
        phases = "optics of the user's own"
    elif source.light:
        phases = "light of the user's own"
    elif source.randomness < 1:
        phases = f"a gain-switched laser with q = {source.randomness:.6g}"
    elif not source.continuous:
        uneven = relative_errors(source).any()
        phases += " with exactly known errors" if uneven else ", exactly even,"
    if source.further_flaws.keys() - {"randomness", "visibility", "light", "emitted", "elements"}:
        phases = ", ".join([phases.rstrip(","), *_flaws(source)]) + ","
    return f"{phases} and {'four' if source.states == 4 else 'three'} states"


def _flaws(source: Source) -> Iterator[str]:
    if source.encoding != "phase":
        yield f"time bins in the {'key' if source.encoding == 'time-bin' else 'test'} basis"
    flaws = present_in(source).items()
    yield from (flaw.brief.format(getattr(source, name)) for name, flaw in flaws if flaw.brief)


def _pulses(source: Source) -> Iterator[str]:
    """What is secret of a pulse, and what it shows of others."""
    if source.emitted:
        yield from _emitted(source)
    elif source.light:
        but = "But for the leakage, each" if source.leakage else "Each"
        yield f"{but} pulse's light is exactly the stated state, whatever the basis and bit."
        yield f"{but} pulse's light is correlated with no other pulse, and with nothing of Eve's."
        yield "That light has no weight above the levels in which its states were given."
    elif source.randomness < 1 or source.groups > 1:
        yield "Each pulse's phase is secret, and independent of the intensity, basis and bit."
    else:
        yield (
            "Each pulse's phase is secret, and independent of other pulses and of the intensity, "
            "basis and bit."
        )
    if source.groups > 1 and source.randomness == 1 and not (source.light or source.emitted):
        yield "PM1 picks each phase independently of all others."
    for name, flaw in present_in(source).items():
        yield from (sentence.format(getattr(source, name)) for sentence in flaw.assumes)
    if source.groups > 1:
        yield f"Nothing in a pulse depends on pulses more than {source.memory or 1} before it."
    elif source.randomness < 1:
        yield "The phases of different pulses are independent."
    if source.groups > 1 and source.randomness < 1:
        yield "Given the phases within that memory, a phase is independent of all earlier ones."
    if source.groups > 1 or is_leaky(source):
        yield "Nothing in a pulse or its side channels depends on later choices."
    yield from _side_channels(source)


def _emitted(source: Source) -> Iterator[str]:
    assert source.emitted is not None
    but = "But for the leakage, each" if source.leakage else "Each"
    stored = (x for mu in source.emitted.intensities for x in source.emitted.at(mu))
    unknown = max((one.unknown for one in stored), default=0)
    yield (
        f"{but} pulse leaves in the stored state of its intensity and setting, to within a weight "
        f"of {unknown:.1e} that the certificate does not describe."
    )
    yield f"{but} pulse is correlated with no other pulse, and with nothing of Eve's."
    yield "So whatever mixes those states is secret, and any light that is lost stays with Alice."


def _side_channels(source: Source) -> Iterator[str]:
    modes = "in the two stated modes" if source.emitted else "one optical mode"
    if not is_leaky(source):
        yield (
            f"Each pulse is {modes}, with no side channel and no trace of other pulses' choices."
        )
        return
    if not source.leakage:
        yield f"Each pulse is {modes}, with no side channel."
    if source.settling and source.leakage and not source.memory:
        yield (
            "A side channel depends on earlier pulses only through the same small turn as the "
            "pulse itself, and no more strongly than weak light that has passed PM1 once."
        )
    elif source.leakage and not source.memory:
        yield "A side channel depends on no earlier pulse."
    if not source.pattern_error:
        yield "The pulse itself has no other trace of earlier pulses' choices."
    if source.settling or source.pattern_error:
        yield "No pulse is brighter than the brightest in the table."


def _hardware(source: Source, is_alone: bool) -> Iterator[str]:
    if source.emitted:
        yield "The states of a basis are equally likely."
        return
    share = source.intensity_uncertainty
    known = f"within {_share(share)} of its stated value" if share else "exactly as stated"
    yield f"Each intensity is {known}, or within its row's margin if that is wider."
    yield "An intensity's error does not depend on the basis or the bit."
    is_phase = source.encoding == "phase"
    if is_alone and is_phase and not hides_the_encoding(source):
        yield (
            "All four states are made by a phase between the same two modes, and not as early and "
            "late, or by polarizers or lasers of their own."
        )
    if source.phase_weights:
        yield "The phases have exactly the stated chances; a basis's states are equally likely."
    elif source.randomness < 1 or source.light:
        yield "The states of a basis are equally likely."
    else:
        yield "The phases are equally likely, and so are the states of a basis."
    if source.encoding_uncertainty:
        yield "The split is exactly as stated, and PM2 leaves the reference alone."
    elif is_phase:
        yield (
            "PM2's phases and the split are exactly as stated, and PM2 leaves the reference alone."
        )
    else:
        yield "The states are exactly early, late and (early +- late) / sqrt 2, with those signs."


def _receiver(receiver: Receiver) -> Iterator[str]:
    key_share, error = receiver.arm_shares[0], receiver.efficiency_uncertainty
    kind = (
        f"passive ({100 * key_share:g}:{100 * (1 - key_share):g})" if receiver.passive else "active"
    )
    detectors = "efficiencies " + ", ".join(f"{x:g}" for x in receiver.efficiencies)
    detectors = detectors if len(set(receiver.efficiencies)) > 1 else "equal detectors"
    detectors += f" to {_share(error)}" if error else ""
    yield f"The receiver is {kind}, with {detectors}."
    yield "Those efficiencies hold for all light that reaches them, of any time, colour or shape."
    if receiver.dark_counts is None:
        yield "Each detector has the same dark counts."
    else:
        least, most = receiver.dark_counts
        yield f"Each detector has {least:.3g} to {most:.3g} dark counts a pulse, in any light."
    if receiver.balanced:
        yield "Bob dims the brighter pulse by the same factor in both bases."
    if receiver.has_one_test_detector:
        yield "The test arm has one detector, and the key arm has one efficiency for both bits."
    yield "The two test outcomes are orthogonal modes, and a double click gets a random bit."
    if receiver.passive:
        yield "Clicks in both arms are counted as cross clicks, and in no other column."
    yield "The detectors have no dead time or afterpulses, and cannot be blinded."


def _key(key: Claimed) -> Iterator[str]:
    if key.method == "cao2015":
        yield "The paper's bound assumes key from both bases equally, with the same statistics."
        return
    if key.known_phase:
        yield (
            "This key would hold even if Eve knew each phase; but nothing in the reference pulse, "
            "however bright, depends on any pulse's basis or bit."
        )
    if key.one_table:
        yield "The statistics hold in both bases."
    yield from _bits(key)
    if key.keyed:
        yield HASHING


def _bits(key: Claimed) -> Iterator[str]:
    if key.both_bases:
        yield "The key is Alice's bits in each basis, hashed apart, and used only if both verify."
        yield "The two key detectors see orthogonal modes too, as each basis tests the other's key."
        yield "The error counts cover every sifted bit, those of failed frames included."
    else:
        yield "The key is Alice's bits in the key basis."
    for basis, mus in zip(("key", "test"), key.keyed, strict=False):
        listed = ", ".join(f"{mu:g}" for mu in mus)
        yield f"The bits to hash are all those of the {basis} basis at the intensities {listed}."
