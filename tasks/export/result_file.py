"""The export's piece of work: one result file."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import BinaryIO

from tasks.storage.store import Store

SLOW_FILE = 1000
"""The cost of a file that is laid out for people. It is started before the Parquet files."""


@dataclass(frozen=True, eq=False)
class ResultFile(ABC):
    store: Store
    name: str
    cost: int
    defects = 0

    def __str__(self) -> str:
        return self.name

    @property
    def files(self) -> list[str]:
        return [self.name]

    @abstractmethod
    def write(self, file: BinaryIO) -> None: ...


def write_file(piece: ResultFile) -> None:
    """Write one result file to the working folder, from which the command takes it."""
    piece.store.put(piece.name, piece.write)
