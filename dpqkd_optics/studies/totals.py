"""The key of many blocks together."""

import math
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple


class Total(NamedTuple):
    """The keys of several blocks add up, and so do their chances of failing."""

    key_length: int
    blocks: int
    secrecy: float
    correctness: float

    def notes(self, counts: Sequence[Hashable]) -> list[str]:
        """The total in words, with a caution if two blocks with key have the same `counts`."""
        total = (
            f"Total: {self.key_length} bits from {self.blocks} blocks, with secrecy "
            f"{self.secrecy:.6g} and correctness {self.correctness:.6g} for all of them together."
        )
        twice = (
            "Some runs have the very same counts. If they are one block, the total counts it twice."
        )
        return [total, twice] if len(set(counts)) < len(counts) else [total]


def total_of(rows: Sequence[Any]) -> Total:
    """A block that gave no key has still used its chance."""
    secrecy, correctness = (
        math.fsum(getattr(x, k) for x in rows) for k in ("secrecy", "correctness")
    )
    return Total(sum(row.key_length or 0 for row in rows), len(rows), secrecy, correctness)


def as_extras(total: Total | None) -> dict[str, Any]:
    return {} if total is None else {"total": total._asdict()}
