"""What every simulator looks like from outside.

An attempt has three parts, which may happen in three processes: `prepare` fills a fresh folder and
names the commands, a supervisor runs them there, and `read` takes the outputs from what they left.
Because `read` needs only the folder, a finished attempt can be collected after a crash, or read
again with a corrected pattern.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, NamedTuple, Self

from adapters.logs import tail, telling_lines

# Where the steps' output is gathered, inside the attempt's folder.
STDOUT = "emuloop.stdout"
STDERR = "emuloop.stderr"

# How the names of some fingerprints begin: those that `reread` may change, and among them those of
# the signs that a run has finished, and of a curve's grid.
READING = "read "
COMPLETION = "read the run's "
GRID = "read the grid of "
HELPER = "helper "  # of a program that another calls, which a store of the first format lacks

Grid = tuple[float, ...]  # the rising positions of a curve's points
Found = float | tuple[float, ...]  # an output: a number, or a curve's values on its grid


class Sampled(tuple[float, ...]):
    """A curve's values on its grid, with the series from which they were taken."""

    steps: Any  # an array (2, n): rising positions, and values that straight lines join


class Reduced(NamedTuple):
    """A scalar that is read from the same history as a curve."""

    curve: str
    how: str | float  # first, last, min, max or mean; or a position


class Failure(Exception):
    """An attempt gave no usable result. The message is the reason, for the user."""

    def reworded(self, reason: str) -> Self:
        other = copy(self)
        other.args = (reason,)
        return other


class Unfinished(Failure):
    """The simulator did not get to its end, so nothing that it wrote is a result."""


class EndsEarly(Unfinished):
    """A series stops short of its grid. What it gave until then may be all that was observed."""

    curve: Sampled | None = None  # with NaN at the points that it did not reach


class Ambiguous(Failure):
    """The simulator's files can be read in more than one way, and the user must say which."""


class NotInstalled(Failure):
    """This machine lacks something that the simulator needs. A distant worker may have it."""


class SettingsError(ValueError):
    """A `simulator:` mapping cannot be used. `path` holds the keys that lead to the fault."""

    def __init__(self, message: str, path: tuple[str | int, ...] = ()) -> None:
        super().__init__(message)
        self.message = message
        self.path = path


@dataclass(frozen=True)
class Step:
    """One command, run in the attempt's folder without a shell."""

    argv: tuple[str, ...]
    env: Mapping[str, str] = field(default_factory=dict)  # added to the user's environment
    name: str | None = None  # for messages, where `argv` begins with a wrapper


@dataclass(frozen=True)
class Supervision:
    """What the supervisor of an attempt should know besides its steps."""

    # For processes that a step leaves running. None waits while they are seen to work.
    wait: bool | None = None
    results: tuple[str, ...] = ()  # the files that will be read, or wildcards for them
    programs: tuple[Path, ...] | None = None  # all of the user's own that may run, if known
    visited: tuple[Path, ...] = ()  # the study's folders to which those are known to go


@dataclass(frozen=True)
class Reading:
    """The outputs of an attempt, with whatever casts doubt on them."""

    outputs: Mapping[str, Found]
    warnings: tuple[str, ...] = ()  # each goes on from "Run 7: ", and ends with the cure
    rows: dict[str, int] = field(default_factory=dict)  # by output, of the table that it came from
    shortfall: str | None = None  # which curve ends early, if one does; outputs may then be lacking

    def whole(self) -> Mapping[str, Found]:
        if self.shortfall:
            raise Unfinished(self.shortfall)
        return self.outputs


class Adapter(ABC):
    """One way to run a simulator. It must pickle, and keep no absolute path to the user's files.

    `home` is the campaign file's folder or, on a worker that shares no disk with the driver, a
    folder holding copies of `sources`.
    """

    @abstractmethod
    def prepare(self, inputs: Mapping[str, Any], folder: Path, home: Path, run: int) -> list[Step]:
        """Write what run number `run` needs into `folder`; return its commands or raise Failure."""

    @abstractmethod
    def read(self, folder: Path) -> Mapping[str, Found]:
        """Every output, finite, once all steps have succeeded; or raise Failure.

        An output that the campaign calls optional may be left out.
        """

    def examine(self, folder: Path, home: Path) -> Reading:
        """As `read`, for an adapter that needs `home` to read, or that may have doubts."""
        return Reading(self.read(folder))

    def supervision(self, home: Path) -> Supervision:
        return Supervision()

    def reductions(self) -> Mapping[str, Reduced]:
        """By output. Such a one is also emulated through its curve."""
        return {}

    def launches_mpi(self, home: Path) -> bool:
        """Whether a run is known to call mpirun or its like."""
        return False

    def judge_exit(self, status: int) -> Literal["success", "doubtful", "failure"]:
        """A doubtful status gives a result with a warning."""
        return "failure" if status else "success"

    def explain(self, folder: Path) -> str | None:
        """The simulator's own words on why a step exited with an error, if they can be found."""
        return telling_lines(tail(folder / STDERR), tail(folder / STDOUT))

    def sources(self, home: Path) -> list[str]:
        """The files and folders, relative to `home`, that a run needs."""
        return []

    @abstractmethod
    def fingerprint(self, home: Path) -> dict[str, str]:
        """A digest of each thing that decides what a run means, by a name that a user would know.

        Names that begin with "read " cover how outputs are read, which `reread` may change.
        Secrets must not be recoverable from it, and it must not depend on where `home` is.
        """

    def check(self, home: Path) -> None:  # noqa: B027
        """Raise Failure if this machine plainly cannot run the simulator. Nothing is simulated."""

    def check_inputs(self, home: Path, corners: Sequence[Mapping[str, Any]]) -> None:  # noqa: B027
        """Raise Failure if the simulator cannot take these values, the lowest and the highest.

        An integer input holds an int. Each choice is in one of them.
        """
