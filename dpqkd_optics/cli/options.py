"""The flags of the protocol and of the output, which commands share."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, TypedDict

import typer

from . import parsing
from .flags import flag

if TYPE_CHECKING:
    from ..devices.protocol import Decoys
    from ..devices.source import Source

Method = Annotated[
    str, flag("NAME", "The bound: tight, or cao2015 for that of Cao et al. (2015).", "Protocol")
]
Mu = Annotated[str | None, flag("LIST", "The signal intensity. Optimised by default.", "Protocol")]
Mismatched = Annotated[
    bool,
    typer.Option(
        "--mismatched/--no-mismatched",
        help="Also count rounds with Alice in the key basis and Bob in the test basis.",
        rich_help_panel="Protocol",
    ),
]
FailureProbability = Annotated[
    float | None, flag("P", "Widen counts to Clopper-Pearson intervals.", "Protocol")
]
Pulses = Annotated[
    float | None, flag("N", "The pulses of each run, for a table of probabilities.", "Protocol")
]
KeyBasis = Annotated[
    str | None,
    flag(
        "NAME",
        "both, or the table's basis that makes the key; by default key, or the one sent more.",
        "Protocol",
    ),
]
Shares = Annotated[
    str | None,
    flag("LIST", "The chance of the signal, then of each decoy. Optimised by default.", "Protocol"),
]
KeyBasisShare = Annotated[
    float | None,
    flag("SHARE", "Alice's chance of the key basis. Optimised by default.", "Protocol"),
]
Plan = Annotated[
    str | None,
    flag(
        "FILE",
        "A certificate made before the run. It fixes the analysis in advance, for more key. "
        "In a table of blocks, previous takes the block before.",
        "A measured run",
    ),
]
Secrecy = Annotated[
    float, flag("P", "The chance allowed for the key not to be secret.", "Security")
]
Correctness = Annotated[
    float, flag("P", "The chance allowed for the two keys to differ.", "Security")
]


class RateKeywords(TypedDict):
    mu: float | list[float] | None
    decoys: "Decoys"
    method: str
    mismatched: bool
    key_basis: str | None


@dataclass
class ProtocolFlags:
    mu: Mu = None
    decoys: Annotated[
        str | None,
        flag(
            "LIST", "0.001,0 by default; up to 8, none, or auto (vacuum and best weak).", "Protocol"
        ),
    ] = None
    method: Method = "tight"
    mismatched: Mismatched = False
    key_basis: Annotated[str | None, flag("both", "Make key from both bases.", "Protocol")] = None

    def arguments(self, sources: "Sequence[Source]") -> RateKeywords:
        from ..devices.reference import brightest_of

        decoys = parsing.decoys("0.001,0" if self.decoys is None else self.decoys, parsing.DECOYS)
        mu = parsing.signals(self.mu, brightest_of(sources))
        return {
            "mu": mu,
            "decoys": decoys,
            "method": self.method,
            "mismatched": self.mismatched,
            "key_basis": self.key_basis,
        }

    def count(self) -> int:
        return parsing.count(parsing.one_or_list("--mu", self.mu))


_BLOCK = "The block (any two of these give the third)"


class BlockKeywords(TypedDict):
    pulses: Any
    clock_rate_hz: Any
    duration_s: Any


@dataclass
class BlockFlags:
    pulses: Annotated[
        str | None, flag("LIST", "The pulses sent, or for mdi the pairs.", _BLOCK)
    ] = None
    clock_rate_hz: Annotated[str | None, flag("LIST", "The pulses sent in a second.", _BLOCK)] = (
        None
    )
    duration_s: Annotated[
        str | None, flag("LIST", "The seconds for which they are sent.", _BLOCK)
    ] = None

    def arguments(self) -> BlockKeywords:
        """Each is None, a number or a list."""
        pulses, clock, duration = (
            parsing.one_or_list(parsing.flag_of(name), text) for name, text in vars(self).items()
        )
        return {"pulses": pulses, "clock_rate_hz": clock, "duration_s": duration}

    def count(self) -> int:
        return math.prod(map(parsing.count, self.arguments().values()))


Json = Annotated[
    bool, typer.Option("--json", help="Print JSON, not a table.", rich_help_panel="Output")
]
Out = Annotated[str | None, flag("FILE", "Write the rows as .csv or .json.", "Output")]
CertificateFile = Annotated[str | None, flag("FILE", "Write a proof for dpqkd verify.", "Output")]
StatisticsFile = Annotated[
    str | None, flag("FILE", "Write one point's statistics as a .csv.", "Output")
]
Sample = Annotated[
    int | None,
    flag(
        "SEED", "With --statistics: draw a random run's counts from the simulated optics.", "Output"
    ),
]


@dataclass
class OutputFlags:
    json: Json = False
    out: Out = None
    plot: Annotated[str | None, flag("FILE", "Draw a figure as .png, .svg or .pdf.", "Output")] = (
        None
    )
