"""The one request behind every study of a key. Each option of the protocol is declared here, once.

Its keyword in Python, its flag and its key in a set-up file all follow from that declaration.
"""

import functools
import inspect
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, TypeVar, Union, cast

from .. import checks
from ..declarations import Converted, Input, Text, check_fields, declared, documented
from ..devices.flaws import between, switch, whole
from ..devices.link import MAX_ERROR_CORRECTION, Link
from ..devices.receiver import IDEAL, Receiver
from ..errors import InputError

if TYPE_CHECKING:  # --help must not wait for numpy
    from concurrent.futures import Executor

    from ..data.measurements import Measurements
    from ..devices.profile import LossProfile
    from ..devices.protocol import Decoys
    from ..devices.source import Source
    from ..results import Result

Function = TypeVar("Function", bound=Callable[..., Any])
Numbers: TypeAlias = float | Iterable[float] | None  # one value, or a list that makes a sweep
Path: TypeAlias = str | os.PathLike[str]
Data: TypeAlias = Union[Path, "Measurements", Mapping[str, Any], list[Any]]

USUAL_SIZES = (0.0, 0.01, 0.03, 0.1, 0.3)  # of a sampled modulator's errors, in radians
_RATES, _BLOCKS = "keyrate reach tolerance", "keylength mdi tolerance"
_BB84 = f"{_RATES} keylength"
_ALL = f"{_BB84} analyze mdi"


@dataclass(frozen=True, kw_only=True)
class Option(Input):
    """The declaration of one field of the request.

    Attributes:
        studies: The names of the commands that take it, with spaces between them.
        flag: Its name on the command line and in a set-up file, if not the field's.
        table: The table of a set-up file in which it may stand.
        scope: A set-up file's value is left out unless the study is of a "link" or of a "run".
        needs_a_block: Whether it is also left out of an asymptotic rate.
        single_in: The studies that take one value, where others take a list to sweep.
        overrides: The keys of a set-up file that its flag overrides besides its own.
    """

    studies: str
    flag: str = ""
    table: str = ""
    scope: Literal["link", "run"] | None = None
    needs_a_block: bool = False
    single_in: str = ""
    overrides: tuple[str, ...] = ()


def _group(panel: str = "", **shared: Any) -> Callable[..., Any]:
    """What declares the options under one heading of --help."""

    def declare(help: str, text: Text | None = None, default: object = None, **own: Any) -> Any:
        return Option(help=help, text=text, panel=panel, **shared | own).field(default)

    return declare


_python = _group(studies=_ALL)
_fibre = _group("Link", table="link", scope="link", studies="keyrate keylength mdi tolerance")
_protocol = _group("Protocol", table="protocol", scope="link", studies=_BB84)
_block = _group(
    "The block (pulses = clock rate x duration)",
    table="protocol",
    commas="sweep",
    single_in="tolerance analyze",
)
_chance = _group("Security", table="protocol", studies=_BLOCKS, metavar="P", check=checks.chance)
_run = _group("A measured run", studies="keylength mdi")
_speed = _group("Bits per second", table="protocol", scope="run", studies="analyze")
_bob = _group("Bob's side, where it differs", table="protocol", scope="link", studies="mdi")
_question = _group("The question", studies="tolerance")
_sampled = _group("Without --flaw: sampled modulators", studies="tolerance")
_share = between(0, 1, above=True)


@dataclass(frozen=True, kw_only=True)
class Request:
    """What a study is asked. An option that is None is left to the study.

    Attributes:
        setup: For a run, the protocol of its set-up file. The run's own table comes first.
    """

    source: "Source | Iterable[Source]" = _python("Alice's transmitter.")
    link: Link | None = _python(
        "The fibre and the detectors. A run takes only its error correction and afterpulses.",
        check=lambda name, x: checks.instance(name, x, Link),
    )
    receiver: Converted[Receiver | None, Receiver] = _python(
        "Bob's; by default active, with equal detectors.",
        check=lambda name, x: checks.instance(name, x, Receiver),
        studies=f"{_BB84} analyze",
    )
    distance_km: Numbers = _fibre(
        "The fibre's length in km.",
        "number",
        single_in="tolerance",
        commas="sweep",
        metavar="KM",
        flag="distance",
        overrides=("loss_db", "loss_db_b", "loss_profile", "window_s"),
    )
    loss_db: Numbers = _fibre(
        "The fibre's loss, in place of its length.",
        "number",
        commas="sweep",
        metavar="DB",
        single_in="tolerance",
        overrides=("distance", "loss_profile", "window_s"),
    )
    loss_profile: "LossProfile | Path | None" = _fibre(
        "Loss against time, as over a satellite's pass, in place of the fibre.",
        "file",
        detail="Its gains are averaged over its time. A block lasts as long, and its row names the "
        "best window to keep.",
        studies="keyrate keylength",
        overrides=("distance", "loss_db", "pulses", "duration_s"),
    )
    window_s: Sequence[float] | None = _protocol(
        "The start and the end of the part of a loss profile to keep.",
        "number",
        commas="list",
        metavar="START,END",
        studies="keylength",
    )
    relay_position: Numbers = _protocol(
        "The share of the fibre that is on Alice's side.",
        "share",
        0.5,
        commas="sweep",
        studies="mdi",
    )
    mu: Numbers = _protocol(
        "The signal's mean photon number. By default the best up to 1, or a table's strongest.",
        "number",
        detail="With a strong reference it may be up to 1e9, and the signal pulse has the source's "
        "`split` of it.",
        commas="sweep",
        studies=_ALL,
        single_in="tolerance analyze",
    )
    decoys: "Decoys | Literal['one'] | None" = _protocol(
        "Up to 8 intensities below mu; none; or auto, for the vacuum and the best weak decoy.",
        "decoys",
        detail='A block of BB84 also takes "one", a single decoy. In a block of MDI-QKD, "auto" is '
        "two and the vacuum.",
        studies=f"{_BB84} mdi",
    )
    shares: Sequence[float] | None = _protocol(
        "The chance of the signal, then of each decoy. Optimised by default.",
        "share",
        detail="For counts with no `sent`, they, `key_basis_share` and `pulses` give it.",
        commas="list",
        studies=_BLOCKS,
        needs_a_block=True,
    )
    test_shares: Sequence[float] | None = _protocol(
        "The intensities' chances in the test basis, if they differ. One may be 0.",
        "share",
        commas="list",
        studies="keylength",
    )
    key_basis_share: float | None = _protocol(
        "Alice's chance of the key basis, and Bob's unless he has his own. Optimised by default.",
        "share",
        studies="keylength tolerance",
        needs_a_block=True,
    )
    mismatched: bool = _protocol(
        "Also count rounds with Alice in the key basis and Bob in the test basis.",
        "switch",
        False,
        off="--no-mismatched",
        check=switch,
    )
    method: str = _protocol(
        "The bound: tight, or cao2015 for that of Cao et al. (2015).",
        "word",
        "tight",
        scope=None,
        studies=f"{_RATES} analyze",
    )
    key_basis: str | None = _protocol(
        "In BB84, both gives a key from each basis. For a measured table it may name the basis "
        "that makes the key, by default the one called key or sent more often.",
        "word",
        detail="From both, a length is their sum, and a rate their mean, weighted by their pulses.",
        scope=None,
        studies=_ALL,
    )
    source_b: "Source | None" = _python("Bob's transmitter, if not Alice's.", studies="mdi")
    mu_b: float | None = _bob(
        "Bob's signal.", "number", metavar="MU", check=lambda _, x: checks.signal(x)
    )
    decoys_b: "Decoys | None" = _bob("Bob's decoys.", "decoys")
    shares_b: Sequence[float] | None = _bob(
        "Bob's chances of his intensities.", "share", commas="list", needs_a_block=True
    )
    loss_db_b: float | None = _bob(
        "The loss of Bob's arm. The fibre's loss is then that of Alice's arm.",
        "number",
        metavar="DB",
        table="link",
        overrides=("relay_position",),
    )
    pulses: Numbers = _block(
        "The pulses sent, or in MDI-QKD the pairs. A run needs them for a table of probabilities.",
        "number",
        studies=f"{_BLOCKS} analyze randomization",
        overrides=("duration_s",),
    )
    clock_rate_hz: Numbers = _block(
        "The pulses sent in a second.", "number", studies=f"{_BLOCKS} analyze randomization"
    )
    duration_s: Numbers = _block(
        "The seconds for which they are sent.",
        "number",
        studies=f"{_BLOCKS} randomization",
        overrides=("pulses",),
    )
    secrecy: float = _chance("The chance allowed for the key not to be secret.", "number", 1e-10)
    correctness: float = _chance("The chance allowed for the two keys to differ.", "number", 1e-15)
    counts: Data | None = _run("A run's table of counts, for a finite key.", "file")
    gains: Data | None = _run(
        "A run's table of gains, for an asymptotic rate.", "file", studies="mdi"
    )
    plan: "Path | Mapping[str, Any] | Result | None" = _run(
        "A certificate made before the run. It fixes the analysis in advance, for more key. In a "
        'table of blocks in the order of time, "previous" takes the block before.',
        "file",
    )
    leaked_bits: float | Sequence[float] | None = _run(
        "All that error correction disclosed; with a key from both bases, of each.",
        "number",
        detail="By default it is the table's column of that name, or else a forecast from f.",
        commas="sweep",
        metavar="N[,N]",
    )
    failure_probability: float | None = _protocol(
        "Widens counts to Clopper-Pearson intervals, which all hold but for this chance.",
        "number",
        detail="It allows for noise in a rate, and is no finite-size analysis.",
        metavar="P",
        scope="run",
        studies="analyze mdi",
        check=checks.chance,
    )
    error_correction: float | None = _python(
        "f, in place of the link's.",
        studies="keylength analyze",
        check=between(1, MAX_ERROR_CORRECTION),
    )
    columns: Mapping[str, str] | None = _python(
        "What titles of a table mean, as for `read_runs`.", studies="keylength analyze mdi"
    )
    signal_share: float = _speed(
        "The share of the pulses that are signals.", "share", 1.0, check=_share
    )
    sifting_factor: float = _speed(
        "The share of the signals whose bases match.", "share", 1.0, check=_share
    )
    flaw: str | Iterable[str] | None = _question(
        "The flaws to vary, such as leakage or settling; or all, for those that the source has.",
        "word",
        metavar="LIST",
    )
    target_share: float = _question(
        "The share to keep: of the key without the flaw, or else of continuous phase's.",
        "share",
        0.9,
        check=_share,
    )
    target_key: float | None = _question(
        "The bits to keep, in place of a share: of the block, or else per pulse.",
        "number",
        metavar="BITS",
    )
    units: Mapping[str, str] | None = _question(
        '"deg" or "%" for any flaw, or for "max_error", that is to be shown so. Arguments and '
        "records stay in radians and shares."
    )
    max_error: float | Iterable[float] = _sampled(
        "Each delta_k is uniform within plus or minus these.", "angle", USUAL_SIZES, commas="list"
    )
    samples: int = _sampled(
        "Random modulators for each N.", "number", 10, check=whole(1, checks.MAX_POINTS)
    )
    seed: int = _sampled("Fixes the modulators.", "number", 0, check=whole(0, 2**63 - 1))
    sample: int | None = _group("Output")(
        "A seed, with which the statistics are a random run's counts, drawn from the simulated "
        "optics. The key and the certificate stay the forecast, for that run's --plan.",
        "number",
        metavar="SEED",
        studies="keylength mdi",
        check=lambda _, x: checks.whole("sample (a seed)", x, 0, 2**63 - 1),
    )
    cutoff: int | None = _group("Source")(
        "The Fock dimension of each simulated mode. Automatic by default.",
        "number",
        metavar="D",
        table="source",
        studies=f"{_ALL} fidelity simulate randomization",
        check=lambda _, x: checks.cutoff(x),
    )
    jobs: int = _python("The number of local processes.", default=1)
    executor: "Executor | None" = _python(
        "Any `concurrent.futures.Executor` to run the points on instead."
    )
    progress: Callable[[int, int], None] | None = _python(
        "Called with the number of points done and of all points."
    )
    setup: "Request | None" = None

    def __post_init__(self) -> None:
        check_fields(self)
        bob = vars(self)["receiver"]
        vars(self)["receiver"] = IDEAL if bob is None else bob

    def values(self, *names: str) -> dict[str, Any]:
        """These options by their names."""
        return {name: getattr(self, name) for name in names}

    def refuse(self, purpose: str, *names: str, **idle: str) -> None:
        """Raises InputError for the first of these options that was given, with what it is for.

        A value that is the option's default, or its `idle` word, counts as not given.
        """
        for name, value in self.values(*names).items():
            default = self.__dataclass_fields__[name].default
            is_plain = isinstance(value, str | float | None | bool)
            if not (is_plain and value in (default, idle.get(name))):
                raise InputError(f"{name} is for {purpose}")

    def require_single(self, instead: str, *names: str) -> None:
        """Raises InputError if one of these options is a list, for which `instead` would serve."""
        for name, value in self.values(*names).items():
            checks.single(name, value, instead)

    @property
    def is_one(self) -> bool:
        """Whether no option is a list of values to sweep, so that the answer is not a table."""
        swept = (name for name, x in declared(Request).items() if x.commas == "sweep")
        values = self.values("source", *swept)
        del values["leaked_bits"]  # two of them are those of the two bases
        return not any(isinstance(x, Iterable) for x in values.values())

    def fibre(self, default: Link | None = None) -> Link:
        """The link or its `default`, with the cost of error correction that was asked for."""
        link = checks.instance("link", self.link or default, Link)
        return replace(link, error_correction=self.error_correction or link.error_correction)


def options_of(study: str) -> dict[str, Option]:
    """The options that the command of this name takes."""
    own = {name: x for name, x in declared(Request).items() if study in x.studies.split()}
    return {
        k: replace(x, commas=None) if study in x.single_in.split() else x for k, x in own.items()
    }


def takes_options(study: str, *without: str, **defaults: object) -> Callable[[Function], Function]:
    """Gives a function's `**options` a study's keywords, in its signature, docstring and checks.

    `defaults` are the values that the study takes for None, to show in the signature.
    """

    def decorate(function: Function) -> Function:
        signature, options = inspect.signature(function), options_of(study)
        own = {k: x for k, x in signature.parameters.items() if x.kind is not x.VAR_KEYWORD}
        keyword = functools.partial(inspect.Parameter, kind=inspect.Parameter.KEYWORD_ONLY)
        keywords = [
            keyword(x.name, default=defaults.get(x.name, x.default))
            for x in fields(Request)
            if x.name in options and x.name not in (*own, *without)
        ]
        signature = signature.replace(parameters=[*own.values(), *keywords])

        @functools.wraps(function)
        def checked(*arguments: Any, **given: Any) -> Any:
            for name in given.keys() - signature.parameters.keys():
                raise TypeError(
                    f"{function.__name__}() got an unexpected keyword argument {name!r}"
                )
            return function(*arguments, **given)

        inputs = [(name, options[name]) for name in signature.parameters if name in options]
        vars(checked)["__signature__"] = signature
        checked.__doc__ = documented(function.__doc__, inputs)
        return cast(Function, checked)

    return decorate
