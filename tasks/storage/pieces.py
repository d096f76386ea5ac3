"""What one worker does at a time: one run to read, one line's growth, one batch of joints, or one result file."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol, TypeVar

from tasks.storage.store import Store


class Piece(Protocol):
    """It is sent to a worker, so it holds only plain data. It is done when its files are in its store."""

    @property
    def store(self) -> Store: ...

    @property
    def files(self) -> list[str]: ...

    @property
    def defects(self) -> int:
        """For the progress bar. Zero where that is not known, or does not measure the work."""

    @property
    def cost(self) -> int:
        """Against other pieces of its kind. The costliest are started first."""


AnyPiece = TypeVar("AnyPiece", bound=Piece)


@dataclass(frozen=True)
class PieceCounts:
    computed: int = 0
    reused: int = 0

    def __add__(self, other: "PieceCounts") -> "PieceCounts":
        return PieceCounts(self.computed + other.computed, self.reused + other.reused)


def unfinished(pieces: Sequence[AnyPiece]) -> list[AnyPiece]:
    """Those that no earlier run or attempt has finished."""
    names = functools.cache(Store.names)
    return [piece for piece in pieces if not names(piece.store).issuperset(piece.files)]
