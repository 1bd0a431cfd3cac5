"""The flags that commands share, in groups.

Nothing heavy is imported until a command runs, so that --help and bad input answer at once.
"""

import contextlib
import dataclasses
import functools
import inspect
import itertools
import logging
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, TypedDict, TypeVar, get_args

import typer

from .. import checks
from ..errors import InputError
from . import parsing

if TYPE_CHECKING:
    from ..devices.link import Link
    from ..devices.protocol import Decoys
    from ..devices.receiver import Receiver
    from ..devices.source import Source
    from ..parallel import Workers

Group = TypeVar("Group")


def flag(metavar: str, text: str, panel: str | None = None) -> Any:
    """An option with its help."""
    return typer.Option(metavar=metavar, help=text, rich_help_panel=panel)


def _parser(annotation: Any) -> parsing.Parser | None:
    """What reads a flag that is one number."""
    kind, option = get_args(annotation)
    if not {int, float} & {kind, *get_args(kind)}:
        return None
    return parsing.share if option.metavar == "SHARE" else parsing.number


def from_text(group: type[Group], texts: Mapping[str, str | bool]) -> Group:
    """A group of flags, from whichever of them are among the `texts`."""
    values: dict[str, object] = {}
    for name, part in inspect.signature(group).parameters.items():
        if name in texts:
            parse = _parser(part.annotation)
            values[name] = parse(name, str(texts[name])) if parse else texts[name]
    return group(**values)


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Shows typer each field of a dataclass parameter as an option of its own.

    Numbers reach typer as text and are parsed here, as its own message omits the bad value.
    """
    groups: dict[str, Any] = {}
    flat: list[inspect.Parameter] = []
    for name, whole in inspect.signature(command).parameters.items():
        if hasattr(whole.annotation, "__dataclass_fields__"):
            groups[name] = whole.annotation
        flat += inspect.signature(groups[name]).parameters.values() if name in groups else [whole]
    numeric = {}
    for index, part in enumerate(flat):
        _, option = get_args(part.annotation)
        flat[index] = part = part.replace(kind=part.KEYWORD_ONLY)
        if parse := _parser(part.annotation):
            numeric[part.name] = parse
            default = None if part.default is None else f"{part.default:g}"
            flat[index] = part.replace(annotation=Annotated[str | None, option], default=default)

    @functools.wraps(command)
    def run(**values: Any) -> None:
        for name, parse in numeric.items():
            if values[name] is not None:
                values[name] = parse("--" + name.replace("_", "-"), values[name])
        for name, group in groups.items():
            values[name] = group(**{f.name: values.pop(f.name) for f in dataclasses.fields(group)})
        command(**values)

    run.__dict__["__signature__"] = inspect.Signature(flat)
    run.__annotations__ = {part.name: part.annotation for part in flat}
    return run


_SOURCE = "Source (angles are radians unless they end in deg; lists make a sweep)"


@dataclass
class SourceFlags:
    phases: Annotated[
        str | None,
        flag(
            "LIST", "N: 10, inf, 4,8,inf or 3:10. By default 10, or one per phase error.", _SOURCE
        ),
    ] = None
    phase_errors: Annotated[
        str | None, flag("LIST|FILE", "PM1's N errors, or a calibration file.", _SOURCE)
    ] = None
    gain_error: Annotated[
        str, flag("SHARE", "PM1's relative gain error, from a wrong V_pi.", _SOURCE)
    ] = "0"
    dac_bits: Annotated[str | None, flag("B", "The bits of PM1's DAC.", _SOURCE)] = None
    jitter: Annotated[str, flag("ANGLE", "PM1's Gaussian noise, as a width.", _SOURCE)] = "0"
    encoding_errors: Annotated[
        str | None, flag("LIST", "PM2's 4 errors, at 0, pi/2, pi and 3pi/2.", _SOURCE)
    ] = None
    split: Annotated[float, flag("SHARE", "The share of light in the signal arm.", _SOURCE)] = 0.5
    phase_uncertainty: Annotated[
        str | None,
        flag("ANGLE", "A hard bound on how far each phase is from its stated value.", _SOURCE),
    ] = None
    intensity_uncertainty: Annotated[
        str, flag("SHARE", "The same for each intensity: 0.02 or 2%.", _SOURCE)
    ] = "0"
    states: Annotated[int, flag("N", "4, or 3 with only the test state 0.", _SOURCE)] = 4
    setup: Annotated[
        str | None,
        flag("FILE", "TOML with these flags for source, receiver, link and protocol.", _SOURCE),
    ] = None
    cutoff: Annotated[
        int | None, flag("D", "The Fock dimension of each mode. Automatic by default.", _SOURCE)
    ] = None

    def files(self) -> list[str | None]:
        return [self.phase_errors, self.setup]

    def sources(self, default: str = "10") -> list["Source"]:
        from ..devices.source import Source

        errors = self._phase_errors()
        text = (
            (default if errors is None else str(len(errors)))
            if self.phases is None
            else self.phases
        )
        encoding = None
        if self.encoding_errors is not None:
            encoding = parsing.angles("--encoding-errors", self.encoding_errors)
        checks.cutoff(self.cutoff)
        stated = "0" if self.phase_uncertainty is None else self.phase_uncertainty
        axes: dict[str, list[Any]] = {
            "phases": parsing.numbers("--phases", text, checks.MAX_PHASES + 1),
            "dac_bits": [None]
            if self.dac_bits is None
            else parsing.numbers("--dac-bits", self.dac_bits),
            "gain_error": parsing.numbers("--gain-error", self.gain_error, parse=parsing.share),
            "jitter": parsing.angles("--jitter", self.jitter),
            "phase_uncertainty": parsing.angles("--phase-uncertainty", stated),
            "intensity_uncertainty": parsing.numbers(
                "--intensity-uncertainty", self.intensity_uncertainty, parse=parsing.share
            ),
        }
        checks.sweep_size(*map(len, axes.values()))
        shared: dict[str, Any] = {
            "phase_errors": errors,
            "encoding_errors": encoding,
            "split": self.split,
            "states": self.states,
        }
        return [
            Source(**shared, **dict(zip(axes, values, strict=True)))
            for values in itertools.product(*axes.values())
        ]

    def _phase_errors(self) -> Sequence[float] | None:
        if self.phase_errors is None:
            return None
        try:
            return parsing.angles("--phase-errors", self.phase_errors)
        except InputError as error:
            if not os.path.exists(os.path.expanduser(self.phase_errors)):
                raise InputError(
                    f"no calibration file {self.phase_errors!r}; as a list, {error}"
                ) from None
        from ..files.calibration import read_calibration

        return read_calibration(self.phase_errors)


_RECEIVER = "Receiver"


@dataclass
class ReceiverFlags:
    passive: Annotated[
        bool,
        typer.Option(
            "--passive/--active",
            help="Whether a splitter chooses the basis, or Bob does.",
            rich_help_panel=_RECEIVER,
        ),
    ] = False
    bob_key_share: Annotated[
        float | None,
        flag("SHARE", "The key arm's share, or Bob's chance of the key basis.", _RECEIVER),
    ] = None
    efficiencies: Annotated[
        str | None,
        flag("LIST", "Relative, of key 0, key 1, test 0 and test 1. 0 is no detector.", _RECEIVER),
    ] = None
    efficiency_uncertainty: Annotated[
        float, flag("SHARE", "A hard bound on each of those: 0.02 or 2%.", _RECEIVER)
    ] = 0
    dark_counts: Annotated[
        str | None, flag("[MIN,]MAX", "Bounds on one detector's dark counts in a pulse.", _RECEIVER)
    ] = None

    def build(self) -> "Receiver":
        from ..devices.receiver import Receiver

        efficiencies = parsing.shares("--efficiencies", self.efficiencies)
        dark = parsing.shares("--dark-counts", self.dark_counts)
        return Receiver(
            self.passive, self.bob_key_share, efficiencies, self.efficiency_uncertainty, dark
        )


DISTANCES = "0:150:10"
_LINK = "Link (each flag overrides --link)"
LinkName = Annotated[
    str | None, flag("NAME|FILE", "cao2015 (the default), gys, lo2012 or a TOML file.", _LINK)
]
ErrorCorrection = Annotated[float | None, flag("F", "Its cost over the Shannon limit.", _LINK)]


@dataclass
class LinkFlags:
    link: LinkName = None
    loss_db_per_km: Annotated[float | None, flag("X", "The fibre's attenuation.", _LINK)] = None
    detector_efficiency: Annotated[float | None, flag("SHARE", "eta_Bob, from 0 to 1.", _LINK)] = (
        None
    )
    background_yield: Annotated[float | None, flag("SHARE", "Y_0, dark clicks a pulse.", _LINK)] = (
        None
    )
    misalignment: Annotated[float | None, flag("SHARE", "e_d, from 0 to 0.5.", _LINK)] = None
    error_correction: ErrorCorrection = None
    afterpulse: Annotated[float | None, flag("SHARE", "The chance of an afterpulse.", _LINK)] = None

    def build(self, default: str = "cao2015") -> "Link":
        from ..devices.link import PRESETS
        from ..files.link import read_link

        name = default if self.link is None else self.link
        base = PRESETS.get(name.lower())
        if base is None and not os.path.exists(os.path.expanduser(name)):
            raise InputError(f"--link takes {', '.join(PRESETS)} or a TOML file; found no {name!r}")
        given = {k: value for k, value in vars(self).items() if k != "link" and value is not None}
        return dataclasses.replace(base or read_link(name), **given)


Method = Annotated[str, flag("NAME", "The estimator: tight or cao2015.", "Protocol")]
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


@dataclass
class ChannelFlags:
    distance: Annotated[
        str | None, flag("KM", "50, 0,50 or 0:150:10, with the end included.", _LINK)
    ] = None
    loss_db: Annotated[
        str | None, flag("DB", "The fibre's loss, in place of --distance.", _LINK)
    ] = None

    def distances(self, default: str) -> list[float] | None:
        """None if the losses take their place."""
        if self.loss_db is None:
            return parsing.numbers(
                "--distance", default if self.distance is None else self.distance
            )
        if self.distance is not None:
            raise InputError("give --distance or --loss-db, not both")
        return None

    def losses(self) -> list[float] | None:
        return None if self.loss_db is None else parsing.numbers("--loss-db", self.loss_db)

    def count(self, default: str) -> int:
        return len(self.distances(default) or self.losses() or ())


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
        str, flag("LIST", "Up to 8 intensities, none, or auto (vacuum and best weak).", "Protocol")
    ] = "0.001,0"
    method: Method = "tight"
    mismatched: Mismatched = False
    key_basis: Annotated[str | None, flag("both", "Make key from both bases.", "Protocol")] = None

    def arguments(self) -> RateKeywords:
        decoys, mu = parsing.decoys(self.decoys, parsing.DECOYS), parsing.signals(self.mu)
        return {
            "mu": mu,
            "decoys": decoys,
            "method": self.method,
            "mismatched": self.mismatched,
            "key_basis": self.key_basis,
        }

    def count(self) -> int:
        return parsing.count(parsing.signals(self.mu))


@dataclass
class WorkFlags:
    jobs: Annotated[int | None, flag("N", "Local processes to use.", "Parallel work")] = None
    scheduler: Annotated[
        str | None, flag("ADDRESS", "A Dask scheduler to use instead.", "Parallel work")
    ] = None

    @contextlib.contextmanager
    def arguments(self, default_jobs: int = 1) -> Iterator["Workers"]:
        """`jobs`, `executor` and `progress`, for as long as the work runs."""
        from .progress import progress_bar

        if self.scheduler is not None and self.jobs is not None:
            raise InputError("give --jobs or --scheduler, not both")
        with contextlib.ExitStack() as stack:
            jobs, executor = default_jobs if self.jobs is None else self.jobs, None
            if self.scheduler is not None:
                stack.enter_context(_without_dask_logs())
                client = stack.enter_context(_client(self.scheduler))
                jobs, executor = 1, client.get_executor(pure=False)
            progress = stack.enter_context(progress_bar())
            yield {"jobs": jobs, "executor": executor, "progress": progress}


@contextlib.contextmanager
def _without_dask_logs() -> Iterator[None]:
    """Dask logs a traceback for each connection that it loses. One error says enough."""
    before = logging.root.manager.disable
    logging.disable(logging.CRITICAL)
    try:
        yield
    finally:
        logging.disable(before)


def _client(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask: run pip install ".[dask]" in the clone') from None
    try:
        if address.strip():
            return Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address!r}: {error}") from None
    raise InputError("--scheduler takes an address such as tcp://localhost:8786; got nothing")


Json = Annotated[
    bool, typer.Option("--json", help="Print JSON, not a table.", rich_help_panel="Output")
]
Out = Annotated[str | None, flag("FILE", "Write the rows as .csv or .json.", "Output")]
CertificateFile = Annotated[str | None, flag("FILE", "Write a proof for dpqkd verify.", "Output")]
StatisticsFile = Annotated[
    str | None, flag("FILE", "Write one point's statistics as a .csv.", "Output")
]


@dataclass
class OutputFlags:
    json: Json = False
    out: Out = None
    plot: Annotated[str | None, flag("FILE", "Draw a figure as .png, .svg or .pdf.", "Output")] = (
        None
    )
