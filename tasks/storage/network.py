"""The records that name a run's inputs and its ingested lines. The tables themselves stay in the working folder."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import pandas as pd

from tasks.common.credentials import SignedUrl
from tasks.common.errors import InputError, quoted
from tasks.job.line import Line
from tasks.job.schema import Job
from tasks.storage.pieces import KeptPiece, LinePiece, Piece
from tasks.storage.records import Carried, DigCheck, Doubt, LineGrowth, ListingRead
from tasks.storage.schema import Schema
from tasks.storage.store import Store, key_of


class FileVersion(NamedTuple):
    sha256: str
    stamp: object
    """A local file's size and times, which show cheaply that it has not changed since its checksum was taken."""
    signed: SignedUrl | None = None
    """Where the command gets a file whose URL has a token. Everywhere else the file is named without it."""


@dataclass(frozen=True)
class Inputs:
    """A job with its patterns matched. On every line that has not failed, each run is one file. No URL has a token."""

    job: Job
    versions: dict[str, FileVersion]
    """By the file's path or URL."""
    failures: dict[str, str]
    """Why a line cannot be assessed, by its name."""
    doubts: list[Doubt]

    def fingerprint(self, *more: object) -> str:
        """A key that changes with the job, any listing or the product, but not with today's date.

        It has the job's settings and not its text, which changes with every new token in a URL.
        """
        checksums = {file: version.sha256 for file, version in self.versions.items()}
        job = self.job.model_dump(mode="json"), self.job.origin and self.job.origin.file
        return key_of(job, checksums, self.failures, *more)


@dataclass(frozen=True)
class IngestedLine:
    line: Line
    listing: ListingRead
    runs: list[Store]
    """Where each run's tables are, the oldest first."""
    stores: dict[str, Store] = field(default_factory=dict)
    """Where each of the line's tables is, by the table's name."""
    growth: LineGrowth | None = None
    """How its runs compare, if it has several."""
    carried: Carried | None = None
    dig_checks: list[DigCheck] = field(default_factory=list)

    @property
    def name(self) -> str:
        return self.line.name

    @property
    def depth_bias(self) -> float:
        """How much of the wall too deep the newest tool reads: as the job states it, or else as its digs show."""
        run = self.line.newest_run
        shown = (check.bias for check in self.dig_checks if check.date == (run.date and str(run.date)))
        return next(shown, 0.0) if run.depth_bias is None else run.depth_bias

    def store_of(self, schema: Schema) -> Store:
        return self.stores[schema.name]

    def table(self, schema: Schema, columns: Sequence[str] | None = None) -> pd.DataFrame:
        return self.store_of(schema).table(schema, columns)

    def with_tables_of(self, piece: KeptPiece) -> "IngestedLine":
        return replace(self, stores=self.stores | {schema.name: piece.store for schema in piece.tables})


@dataclass(frozen=True)
class Network:
    """The lines of a job that could be read, and why the others could not."""

    inputs: Inputs
    work: Store
    lines: list[IngestedLine]
    failures: dict[str, str]
    keep_going: bool

    @property
    def job(self) -> Job:
        return self.inputs.job

    def with_tables_of(self, pieces: Sequence[LinePiece]) -> "Network":
        """Add the tables that these pieces have written, each to its own line. A line need have none."""
        own = {piece.line.name: piece for piece in pieces}
        lines = [line.with_tables_of(own[line.name]) if line.name in own else line for line in self.lines]
        return replace(self, lines=lines)

    def without_refused(self, pieces: Sequence[LinePiece], refusals: Mapping[Piece, InputError]) -> "Network":
        return self.without({piece.line.name: str(refusals[piece]) for piece in pieces if piece in refusals})

    def without(self, failures: dict[str, str]) -> "Network":
        """Leave out the lines that have failed. That is an error unless the run keeps going, and some line is left."""
        lines = [line for line in self.lines if line.name not in failures]
        all_failures = self.failures | failures
        if all_failures and not (self.keep_going and lines):
            raise InputError("\n".join(f"line {quoted(name)}: {why}" for name, why in all_failures.items()))
        return replace(self, lines=lines, failures=all_failures)
