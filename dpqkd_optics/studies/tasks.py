"""From a request to its tasks, and from those to a table: what every study of a key shares."""

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic, NamedTuple, TypeVar

from .. import checks
from ..bounds.finite import Block
from ..certificates.assumptions import qualified
from ..devices.channel import Channel, channel_inputs, channels_of
from ..devices.link import Link
from ..devices.protocol import Protocol
from ..devices.source import Source
from ..devices.timing import UNTIMED, Timing
from ..errors import InputError
from ..files.profile import profile_of
from ..inputs.request import Request
from ..parallel import Runner
from ..proofs import chain
from ..proofs.records import Basis, Run, Scenario
from ..proofs.task import Scheme, Task
from ..results import Result, Table

Row = TypeVar("Row", bound=Result)


class Point(NamedTuple):
    """The fields of a `Task` that differ within a study, apart from its sources."""

    origin: Scenario | Run
    block: Block | None = None
    timing: Timing = UNTIMED
    other_leak: float | None = None


@dataclass(frozen=True)
class Tasks:
    """A task like the `first` for each scheme and point. A table repeats the `inputs`.

    So many tasks in a row, if they are of one `curve`, start each from the one before.
    """

    first: Task[Any]
    schemes: Sequence[Scheme[Any]]
    points: Sequence[Point]
    inputs: Mapping[str, Any]
    curve: int = 1

    @classmethod
    def of(
        cls,
        request: Request,
        schemes: Sequence[Scheme[Any]],
        points: Sequence[Point],
        inputs: Mapping[str, Any],
        **shared: Any,
    ) -> "Tasks":
        checks.sweep_size(len(schemes), len(points))
        shared |= request.values("receiver", "cutoff")
        first = Task[Any](scheme=schemes[0], seed=request.sample, **points[0]._asdict(), **shared)
        sources = tuple(scheme.sources[0] for scheme in schemes)
        return cls(first, schemes, points, {"sources": sources, "cutoff": request.cutoff, **inputs})

    @property
    def sources(self) -> list[Source]:
        return [source for scheme in self.schemes for source in scheme.sources]

    def __len__(self) -> int:
        return len(self.schemes) * len(self.points)

    def __iter__(self) -> Iterator[Task[Any]]:
        length = chain.length_for(self.curve)
        for place, (scheme, point) in enumerate(itertools.product(self.schemes, self.points)):
            if place % length == 0 or place % self.curve == 0:
                shared = chain.Chain() if length > 1 else None
            yield replace(self.first, scheme=scheme, chain=shared, **point._asdict())

    def admit_any(self) -> None:
        """What is wrong with every task is an error of the call, and not of each row."""
        errors = []
        for task in self:
            try:
                return task.scheme.admit(task)
            except InputError as error:
                errors.append(error)
        raise errors[0]


@dataclass(frozen=True)
class Study(Generic[Row]):
    """Tasks that are ready to run: what makes a task's row, and what makes the rows' table.

    `row` raises if its task fails, where `attempt` marks the row.
    """

    request: Request
    tasks: Tasks
    row: Callable[[Task[Any]], Row]
    attempt: Callable[[Task[Any]], Row]
    table: Callable[[tuple[Row, ...]], Table[Row]]

    def answer(self) -> Row | Table[Row]:
        """One row, if the request has no list and no more than one run; or else the table."""
        if self.request.is_one and len(self.tasks) == 1:
            return self.row(self.tasks.first)
        return self.run(runner_of(self.request))

    def run(self, runner: Runner) -> Table[Row]:
        def finish(rows: list[Row]) -> Table[Row]:
            table = self.table(tuple(rows))
            return replace(table, notes=qualified(table.notes, self.tasks.first.uncharged))

        self.tasks.admit_any()
        together = chain.length_for(self.tasks.curve)
        return runner.collect(self.attempt, self.tasks, len(self.tasks), finish, together)


def runner_of(request: Request) -> Runner:
    return Runner(request.jobs, request.executor, request.progress)


def basis_of(request: Request) -> tuple[Basis, str | None]:
    """Whether both bases make key, and else the name of the one that does."""
    if str(request.key_basis).strip().casefold() == "both":
        return Basis.BOTH, None
    return Basis.ONE, request.key_basis


def block_of(request: Request, timing: Timing, link: Link) -> Block:
    return Block(timing.pulses or 0, request.secrecy, request.correctness, link.error_correction)


def channels_in(request: Request, link: Link, others: int = 1) -> list[Channel]:
    """The request's lengths of fibre or its loss profile, with `others` points to come at each."""
    given = request.loss_profile
    profile = None if given is None else profile_of(given, request.columns)
    return channels_of(link, request.distance_km, request.loss_db, others, profile)


def tasks_on_a_link(
    request: Request,
    schemes: Sequence[Scheme[Any]],
    protocols: Sequence[tuple[Protocol, ...]],
    places: Sequence[tuple[Channel, float]],
    timings: Sequence[Timing] = (UNTIMED,),
    **shared: Any,
) -> Tasks:
    """A task for each scheme, set of protocols, block and place: a channel and a relay position."""
    request.refuse("a run; give its counts", "plan", "leaked_bits")
    basis, name = basis_of(request)
    if name not in (None, "key"):
        raise InputError(f"a key_basis by name is for a run; a link takes only both, not {name!r}")
    if request.sample is not None and shared["link"].afterpulse:
        raise InputError("the simulated detectors have no afterpulses (--afterpulse) to sample")
    checks.sweep_size(len(schemes), len(protocols), len(timings), len(places))
    link = shared["link"]
    blocks = [(block_of(request, x, link) if x.pulses else None, x) for x in timings]
    points = [
        Point(Scenario(channel, own, position), *block)
        for own, block, (channel, position) in itertools.product(protocols, blocks, places)
    ]
    channels = [channel for channel, _ in places]
    inputs = {"link": request.link or link, **channel_inputs(channels, request.loss_db)}
    return Tasks.of(request, schemes, points, inputs, basis=basis, **shared)
