"""The command that asks how large a flaw may be."""

import re
from typing import Annotated, Any

from ..errors import InputError
from . import parsing
from .devices import ChannelFlags, LinkFlags, ReceiverFlags, SourceFlags
from .flags import flag
from .options import (
    BlockFlags,
    Correctness,
    KeyBasisShare,
    OutputFlags,
    ProtocolFlags,
    Secrecy,
    Shares,
)
from .workers import WorkFlags

_QUESTION, _SAMPLED = "The question", "Without --flaw: sampled modulators"


def tolerance(
    source: SourceFlags,
    receiver: ReceiverFlags,
    link: LinkFlags,
    channel: ChannelFlags,
    protocol: ProtocolFlags,
    block: BlockFlags,
    output: OutputFlags,
    work: WorkFlags,
    flaw: Annotated[
        str | None,
        flag("LIST", "Flags such as leakage or settling:%, or all that the source has.", _QUESTION),
    ] = None,
    target_share: Annotated[
        float,
        flag("SHARE", "To keep, of the key without the flaw or of continuous phase.", _QUESTION),
    ] = 0.9,
    target_key: Annotated[
        float | None, flag("BITS", "In its place: of the block, or else per pulse.", _QUESTION)
    ] = None,
    shares: Shares = None,
    key_basis_share: KeyBasisShare = None,
    secrecy: Secrecy = 1e-10,
    correctness: Correctness = 1e-15,
    max_error: Annotated[
        str | None,
        flag(
            "LIST",
            "Each delta_k is uniform within these. 0,0.01,0.03,0.1,0.3 by default.",
            _SAMPLED,
        ),
    ] = None,
    samples: Annotated[int, flag("N", "Random modulators for each N.", _SAMPLED)] = 10,
    seed: Annotated[int, flag("N", "Fixes the modulators.", _SAMPLED)] = 0,
) -> None:
    """How large may a flaw be? How many phases, and how good a modulator?

    With --flaw it finds the worst value that still meets the target. Without, it samples modulators
    with known errors, and guarantees a rate for unknown ones; --phases is then 4,6,8,10,12 by
    default. The one --distance is 50, and the block endless, by default. Answers are
    in deg or % where the question was.
    """
    from . import report

    sources = source.sources(None if flaw else "4,6,8,10,12")
    fibre, shared = link.build(), protocol.arguments(sources)
    distances, losses, mu = channel.distances("50"), channel.losses(), shared["mu"]
    if channel.count("50") > 1 or isinstance(mu, list):
        raise InputError("tolerance takes one distance or loss, and one mu; got a list")
    asked = [part.partition(":") for part in flaw.split(",")] if flaw is not None else []
    texts = vars(source) | {"max_error": max_error, "phase_weights": None}
    units = {name: unit for name, text in texts.items() if (unit := _unit_of(text))}
    units |= {name.strip().replace("-", "_"): unit.strip() for name, _, unit in asked if unit}
    question: dict[str, Any] = {"flaw": [name for name, _, _ in asked] or None}
    if max_error is not None:
        question["max_error"] = parsing.angles("--max-error", max_error)
    bob = receiver.build()
    report.check_paths(output, [*source.files(), link.link])
    with report.keeping_finished_rows(output), work.arguments() as where:
        from ..studies.tolerance.study import tolerance as find_tolerance

        study = find_tolerance(
            sources,
            fibre,
            distances[0] if distances else None,
            loss_db=losses[0] if losses else None,
            samples=samples,
            seed=seed,
            target_share=target_share,
            target_key=target_key,
            shares=parsing.shares("--shares", shares),
            key_basis_share=key_basis_share,
            secrecy=secrecy,
            correctness=correctness,
            units=units,
            mu=mu,
            decoys=None if protocol.decoys is None else shared["decoys"],
            method=protocol.method,
            mismatched=protocol.mismatched,
            key_basis=protocol.key_basis,
            receiver=bob,
            cutoff=source.cutoff,
            **block.arguments(),
            **question,
            **where,
        )
    report.deliver(study, output, "tolerance")
    report.exit_on([row.error for row in study])


def _unit_of(text: object) -> str:
    found = re.search(r"(deg|\u00b0|%)\s*$", text, re.I) if isinstance(text, str) else None
    return "" if found is None else "%" if found[1] == "%" else "deg"
