"""What one worker does at a time, such as one run to read, one batch of joints, or one result file."""

import dataclasses
import datetime
import functools
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from typing import ClassVar, Protocol, TypeVar

import numpy as np
from pydantic import BaseModel

from tasks.common.errors import quoted
from tasks.job.line import Line
from tasks.storage.schema import Schema
from tasks.storage.store import Store, key_of

RECORD = "record.json"
"""The file in which a piece keeps what is not a table."""


class Piece(Protocol):
    """Plain data that is sent to a worker. A piece is done when its files are in its store."""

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


def _plain(value: object) -> object:
    """A value as JSON, for a key. An earlier piece's store is named after its own key, and so stands for it."""
    if isinstance(value, Store):
        return value.name
    if isinstance(value, BaseModel):
        return vars(value), sorted(value.model_fields_set)
    if dataclasses.is_dataclass(value):
        return type(value).__name__, [getattr(value, each.name) for each in dataclasses.fields(value) if each.compare]
    if isinstance(value, np.ndarray):
        return value.tolist()
    if isinstance(value, datetime.date):
        return str(value)
    raise TypeError(f"{type(value).__name__} cannot be part of a key")


@dataclass(frozen=True, eq=False)
class KeptPiece:
    """A piece that later runs reuse. Its fields are all that its worker can read, and its folder is named after them.

    A field with `compare=False` bears on no result, and is left out of that name.
    """

    work: Store = field(compare=False)
    kind: ClassVar[str]
    schemas: ClassVar[tuple[Schema, ...]]
    has_record: ClassVar[bool] = False

    @functools.cached_property
    def store(self) -> Store:
        return self.work / f"{self.kind}-{key_of(self, plain=_plain)}"

    @property
    def tables(self) -> Sequence[Schema]:
        return self.schemas

    @property
    def files(self) -> list[str]:
        return [schema.parquet for schema in self.tables] + [RECORD] * self.has_record

    @property
    def defects(self) -> int:
        return 0

    @property
    def cost(self) -> int:
        return self.defects


@dataclass(frozen=True, eq=False)
class LinePiece(KeptPiece):
    line: Line
    defects: int = field(compare=False, default=0, kw_only=True)

    def __str__(self) -> str:
        return f"line {quoted(self.line.name)}"


@dataclass(frozen=True)
class PieceCounts:
    computed: int = 0
    reused: int = 0


@dataclass(frozen=True)
class PiecesUsed:
    """The kept pieces that a run has used."""

    _was_computed: dict[tuple[str, str], bool] = field(default_factory=dict)
    """By each one's kind and its folder's name."""

    def add(self, pieces: Iterable[Piece], computed: Collection[Piece]) -> None:
        """A step that is tried again adds its pieces again. The first time counts."""
        for piece in pieces:
            if isinstance(piece, KeptPiece):
                self._was_computed.setdefault((piece.kind, piece.store.name), piece in computed)

    def names(self) -> set[str]:
        return {name for _, name in self._was_computed}

    def counts(self, *kinds: type[KeptPiece]) -> PieceCounts:
        wanted = {each.kind for each in kinds}
        was_computed = [flag for (kind, _), flag in self._was_computed.items() if kind in wanted]
        return PieceCounts(computed=sum(was_computed), reused=was_computed.count(False))


def unfinished(pieces: Sequence[AnyPiece]) -> list[AnyPiece]:
    """The pieces that no earlier run or attempt has finished."""
    names = functools.cache(Store.names)
    return [piece for piece in pieces if not names(piece.store).issuperset(piece.files)]
