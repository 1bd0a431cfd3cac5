"""Which flaws a bound has a proof for. It refuses every other, by name."""

from collections.abc import Iterator
from typing import NamedTuple

from ..devices.flaws import present_in
from ..errors import InputError

# These only forecast the counts. A key holds for any channel that gives its counts.
FORECAST_ONLY = ("loss_db_per_km", "detector_efficiency", "background_yield", "misalignment")


class Coverage(NamedTuple):
    """The fields of `Source`, `Receiver` and `Link` that one bound takes.

    Attributes:
        name, advice: What a refusal calls the bound, and how it ends.
        charged: The bound's value follows these.
        harmless: Its derivation shows that these cannot help Eve.
        uncharged: These give a number all the same, which says that it is no key.
    """

    name: str
    charged: tuple[str, ...]
    harmless: tuple[str, ...]
    uncharged: tuple[str, ...] = ()
    advice: str = ""

    def refused(self, *devices: object) -> Iterator[str]:
        """The words for each flaw of these devices that the bound has no proof for."""
        listed = {*self.charged, *self.harmless, *self.uncharged}
        for device in devices:
            yield from (x.words for name, x in present_in(device).items() if name not in listed)

    def check(self, *devices: object) -> None:
        """Raises InputError for the first flaw that the bound has no proof for."""
        for words in self.refused(*devices):
            raise InputError(f"{self.name} has no proof for {words}{self.advice}")

    def uncharged_in(self, *devices: object) -> dict[str, float]:
        """The value of each flaw that these devices have, and that the bound does not charge."""
        return {k: getattr(x, k) for x in devices for k in present_in(x) if k in self.uncharged}
