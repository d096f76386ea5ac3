"""How a stage and its pieces are run. By default that is in this process, and Prefect and Dask are plugged in.

What they run on is kept in the context, and not passed as an argument, so that a stage's arguments are only its data.
"""

import contextlib
import functools
import logging
import time
from collections.abc import Callable, Iterator, Sequence
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from typing import Any, ParamSpec, Protocol, TypeVar

from tasks.common.errors import InputError, counted
from tasks.storage.pieces import AnyPiece, Piece, PiecesUsed, unfinished

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_log = logging.getLogger(__name__)


class Workers(Protocol):
    @property
    def are_other_processes(self) -> bool:
        """Other processes work at the same time, and may reach nothing but the working folder."""

    def do(
        self, work: Callable[[AnyPiece], None], pieces: Sequence[AnyPiece]
    ) -> Iterator[tuple[AnyPiece, InputError | None]]:
        """Do the work on every piece. Gives each piece as it ends, with its refusal if its input was bad."""


class ThisProcess:
    are_other_processes = False

    def do(
        self, work: Callable[[AnyPiece], None], pieces: Sequence[AnyPiece]
    ) -> Iterator[tuple[AnyPiece, InputError | None]]:
        for piece in pieces:
            try:
                work(piece)
            except InputError as refusal:
                yield piece, InputError(*refusal.args)  # Its traceback would keep the whole listing in memory.
            else:
                _log.info("%s: %s is done", work.__name__, piece)
                yield piece, None


class Progress:
    """Progress that shows nothing. The console's bar extends it."""

    def begin(self, title: str, defects: int | None = None, done_already: int = 0, is_minor: bool = False) -> None:
        """A step starts."""

    def advance(self, defects: int) -> None:
        """Count more defects of that step as done."""

    def note(self, text: str) -> None:
        """Something that the user should know before the work starts."""


@dataclass(frozen=True)
class Runtime:
    workers: Workers = field(default_factory=ThisProcess)
    progress: Progress = field(default_factory=Progress)
    used: PiecesUsed = field(default_factory=PiecesUsed)
    as_task: Callable[[Callable], Callable] | None = None
    """Makes a Prefect task of a stage."""
    prefect_server: str | None = None
    """The server that records the run, unless the run has started that itself."""


_RUNTIME: ContextVar[Runtime | None] = ContextVar("runtime", default=None)


def runtime() -> Runtime:
    return _RUNTIME.get() or Runtime()


@contextlib.contextmanager
def running_with(**changes: Any) -> Iterator[None]:
    """Replace these fields of the `Runtime` for the stages that are called within."""
    token = _RUNTIME.set(replace(runtime(), **changes))
    try:
        yield
    finally:
        _RUNTIME.reset(token)


def stage(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Mark a stage of the flow. It must be safe to call again, for Prefect does so after a fault that may pass."""

    @functools.wraps(function)
    def run(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        as_task = runtime().as_task
        start = time.monotonic()
        _log.info("The %s stage starts", function.__name__)
        result = (as_task(function) if as_task else function)(*arguments, **keywords)
        _log.info("The %s stage took %.1f s", function.__name__, time.monotonic() - start)
        return result

    return run


def fan_out_or_refuse(
    title: str, work: Callable[[AnyPiece], None], pieces: Sequence[AnyPiece], *, is_minor: bool = False
) -> dict[Piece, InputError]:
    """Have the workers do every piece that is not done already, and give those whose input is bad, with the cause.

    Bad input in one piece does not stop the others. A `{}` in the title stands for the pieces' defects. A step that
    `is_minor` has a bar on a terminal, and no line in a log.
    """
    now = runtime()
    to_do = unfinished(pieces)
    now.used.add(pieces, computed=set(to_do))
    if pieces:
        total = sum(piece.defects for piece in pieces)
        done = total - sum(piece.defects for piece in to_do)
        now.progress.begin(title.format(counted(total, "defect")), total or None, done, is_minor)
        _log.info("%s: %d pieces to do, and %d done already", work.__name__, len(to_do), len(pieces) - len(to_do))
    refusals: dict[Piece, InputError] = {}
    for piece, refusal in now.workers.do(work, to_do):
        if refusal:
            _log.info("%s: %s is refused", work.__name__, piece)
            refusals[piece] = refusal
        now.progress.advance(piece.defects)
    return refusals


def fan_out(
    title: str, work: Callable[[AnyPiece], None], pieces: list[AnyPiece], *, is_minor: bool = False
) -> list[AnyPiece]:
    """The same for pieces that must all be done. Gives them back once they are."""
    for refusal in fan_out_or_refuse(title, work, pieces, is_minor=is_minor).values():
        raise refusal
    return pieces
